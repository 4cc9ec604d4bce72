import { Habits, Queue } from './ahead.js'
import { type Clock, checkTime } from './clock.js'
import { thread } from './thread.js'

/** Sees a chunk before it moves on. It never throws or rejects. */
export type Watcher = (chunk: unknown) => Promise<unknown> | undefined

export type Tap = (chunk: unknown) => void

// Objects and not functions, because V8 inlines the methods of a few classes, but not one of many closures.
export interface Receiver {
  receive(chunk: unknown): void
}
export interface Waiter {
  wake(): void
}

// The reader is working on a chunk; or it could take one, but its own output is held up; or it wants one.
const TAKING = 0
const FREE = 1
const WANTING = 2

const bytesOf = (chunk: unknown) =>
  typeof chunk === 'string' ? Buffer.byteLength(chunk) : ArrayBuffer.isView(chunk) ? chunk.byteLength : 0

/**
 * Joins two steps. A push calls the reader directly. If the reader has not finished by the time it returns, the
 * writer waits: until the reader has, or until the event loop's next turn shows that it is awaiting I/O or a timer.
 * Only then does the writer run ahead, into the queue.
 */
export class Link implements Waiter {
  /** How many chunks were pushed, and how many the reader was given. */
  count = 0
  taken = 0
  /** A reader that encodes all text anyway. Measuring each line here as well would cost a tenth of a serializer. */
  meter: { readonly bytes: number } | undefined
  /** The reader is working on a chunk. */
  isInHand = false
  /** Keeping that chunk costs, so it is done only for an error hook. */
  keepsChunk = false
  current: unknown
  /** The writer may push. */
  hasRoom = true
  /** The writer is done; the reader is done. */
  ended = false
  closed = false
  onClose: (() => void) | undefined
  /** Where the bytes come from, such as a file's name, for the messages of the step that reads them. */
  origin: string | undefined

  /** The steps at both ends, and their other links. Not every end is a step. */
  writer: Clock | undefined
  reader: Clock | undefined
  previous: Link | undefined
  next: Link | undefined
  /** The writer's hooks, and those of a reader that emits nothing. */
  onPush: Watcher | undefined
  onTake: Watcher | undefined
  /** Those who look on from outside the run, for a while. They never throw. */
  taps: Tap[] | undefined

  readonly habits = new Habits()
  /** The reader works on many chunks at once, or none yet, so a writer on trial does not wait for it. */
  isOpenEnded = false

  /** Steps call each other, so in a long chain some links let the stack unwind. */
  position = 0
  unwinds = false

  /** Nothing is queued or held back, and nothing watches: a push is just a call. */
  #isPlain = false
  receiver: Receiver | undefined
  #finish: (() => void) | undefined
  #demand: typeof TAKING | typeof FREE | typeof WANTING = TAKING
  #bytes = 0
  #unfinished = 0
  #queue = new Queue()
  #gate: Promise<void> | undefined
  #waiter: Waiter | undefined
  readonly #laterWaiters: Waiter[] = []
  readonly #idlers: (() => void)[] = []
  #isAhead = false
  #isDelivering = false
  #isReleased = false
  #awaitsRoom = false
  #awaitsTurn = false
  #awaitsCheck = false
  #awaitsSettling = false

  static of(chunk: unknown): Link {
    const link = new Link()
    link.push(chunk)
    link.end()
    return link
  }

  /** Of the chunks that are text or bytes. */
  get bytes(): number {
    return this.meter
      ? this.#queue.chunks.reduce((sum: number, chunk) => sum + bytesOf(chunk), this.meter.bytes)
      : this.#bytes
  }

  /** The writer is waiting, for room or for the reader to return. */
  get isHeldUp(): boolean {
    return this.#isDelivering || this.#waiter !== undefined
  }

  get readerState() {
    return this.#demand === TAKING ? 'busy' : this.#demand === FREE && this.#awaitsRoom ? 'blocked' : 'starved'
  }

  /** Returns false when the writer should wait for room. */
  push(chunk: unknown): boolean {
    if (chunk === undefined || chunk === null) return this.hasRoom
    checkTime(this.writer)
    this.count++
    if (this.meter === undefined) this.#bytes += bytesOf(chunk)
    if (!this.#isPlain || this.#demand === TAKING) return this.#pushWithCare(chunk)
    this.#deliver(chunk)
    this.hasRoom = (this.#demand as number) === WANTING && (this.#isPlain || this.#mayGoOn())
    return this.hasRoom
  }

  /** Calls back when the writer may go on, or has been stopped. */
  whenRoom(waiter: Waiter): void {
    if (this.#waiter === undefined) this.#waiter = waiter
    else {
      this.#laterWaiters.push(waiter)
      this.#isPlain = false
    }
    if (this.hasRoom || this.#isReleased) this.#afterTurn()
    else if (!this.#awaitsCheck) this.#checkSoon()
  }

  /** For a writer that awaits. Undefined if it may go on at once. */
  room(): Promise<void> | undefined {
    return this.#isReleased || (this.hasRoom && !thread.isDue)
      ? undefined
      : new Promise(wake => this.whenRoom({ wake }))
  }

  /** Whether this link's writer, or an earlier one, never runs ahead. Or, with `orMay`, is still on trial. */
  followsLockstep(orMay: boolean): boolean {
    let link: Link | undefined = this
    while (link && !link.habits.lockstep && !(orMay && link.habits.isOnTrial)) link = link.previous
    return link !== undefined
  }

  keepInStep(): void {
    this.habits.lockstep = true
    this.#isPlain = false
  }

  /** Does `change` when all later steps have finished with the chunks so far. Further chunks wait for that. */
  whenSettled(change: () => void): void {
    this.#inOrder(() => this.#settling(true), change)
  }

  /** Resolves when the hooks have seen every chunk pushed so far. */
  get watched(): Promise<void> | undefined {
    return this.#gate
  }

  end(): void {
    this.ended = true
    this.#isPlain = false
    this.#flow()
  }

  /** Wakes a writer that was stopped. The reader must not take this for the end of the data. */
  release(): void {
    this.#isReleased = true
    this.hasRoom = this.#isPlain = false
    if (this.#waiter) this.#afterTurn()
  }

  /** The receiver gets the next chunk after each call of `done`. `finish` is called at the end, or on closing. */
  attach(receiver: Receiver, finish: () => void): void {
    const { onTake } = this
    const pass = (chunk: unknown) => this.closed || receiver.receive(chunk)
    this.#finish = finish
    this.receiver = onTake ? { receive: chunk => onTake(chunk)?.then(() => pass(chunk)) ?? pass(chunk) } : receiver
    if (this.closed) finish()
  }

  /** Asks for the first chunk, once the later steps have attached themselves too. */
  open(): void {
    if (this.closed) return
    this.#demand = FREE
    queueMicrotask(() => this.#demand === FREE && this.#ask())
  }

  /** The reader has finished with its chunk. */
  done(): void {
    checkTime(this.reader)
    this.#ask()
  }

  /** Counts the chunks that the reader is still working on, though it has asked for more. */
  countUnfinished(change: number): void {
    this.#unfinished += change
    this.#tellIdlers()
  }

  /** Gives up on the rest. Both sides are woken. */
  close(): void {
    if (this.closed) return
    checkTime(this.reader)
    this.closed = true
    this.#demand = TAKING
    this.#queue = new Queue()
    this.release()
    this.#tellIdlers()
    this.#finish?.()
    if (this.ended || !this.onClose) return
    if (this.unwinds) queueMicrotask(this.onClose)
    else this.onClose()
  }

  #pushWithCare(chunk: unknown): boolean {
    this.habits.note(chunk, this.count)
    this.#isPlain = false
    if (this.onPush === undefined && this.#gate === undefined && !this.unwinds) this.#offer(chunk)
    else
      this.#inOrder(
        () => this.#watch(chunk),
        () => this.#offer(chunk),
      )
    return this.hasRoom
  }

  #watch(chunk: unknown): Promise<unknown> | undefined {
    const wasDelivering = this.#isDelivering
    this.#isDelivering = true
    const watching = this.onPush?.(chunk)
    this.#isDelivering = wasDelivering
    return watching ?? (this.unwinds ? Promise.resolve() : undefined)
  }

  #inOrder(first: () => Promise<unknown> | undefined, then: () => void): void {
    const pending = this.#gate ? this.#gate.then(first) : first()
    if (!pending) return then()
    const gate = pending.then(() => {
      checkTime(undefined)
      if (this.#gate === gate) this.#gate = undefined
      then()
      this.#tellIdlers()
      this.#flow()
    })
    this.#gate = gate
    this.hasRoom = this.#isAhead = this.#isPlain = false
  }

  #offer(chunk: unknown): void {
    if (this.#demand !== TAKING && this.#queue.length === 0 && !this.#isAhead) {
      this.#deliver(chunk)
      this.hasRoom = this.#demand === WANTING && this.#mayGoOn()
    } else if (!this.closed) {
      this.#queue.add(chunk)
      this.hasRoom = this.#isAhead &&= this.#mayRunAhead()
    }
  }

  #deliver(chunk: unknown): void {
    this.#demand = TAKING
    this.isInHand = true
    if (this.keepsChunk) this.current = chunk
    if (this.taps !== undefined) for (const tap of this.taps) tap(chunk)
    this.taken++
    this.#isDelivering = true
    ;(this.receiver as Receiver).receive(chunk)
    this.#isDelivering = false
  }

  #ask(): void {
    this.isInHand = false
    if (!this.#isPlain) {
      if (this.closed) return
      this.#isAhead = false
      if (this.#idlers.length > 0) this.#tellIdlers()
    }
    const { next } = this
    if (next !== undefined && !next.hasRoom && !next.#isReleased) {
      this.#demand = FREE
      if (!this.#awaitsRoom) next.whenRoom(this)
      this.#awaitsRoom = true
      return
    }
    this.#demand = WANTING
    if (this.#isDelivering) return
    const waiter = this.#waiter
    if (this.#isPlain && waiter !== undefined && !thread.isDue) {
      this.hasRoom = true
      this.#waiter = undefined
      waiter.wake()
    } else if (this.unwinds) queueMicrotask(this.#flow)
    else this.#flow()
  }

  /** The reader's own output has room again. */
  wake(): void {
    this.#awaitsRoom = false
    if (this.#demand === FREE) this.#ask()
  }

  /** Moves what can move: the queue, then the end or the writer. */
  readonly #flow = (): void => {
    if (this.#isDelivering) return
    checkTime(undefined)
    while (this.#demand === WANTING && this.#queue.length > 0) {
      if (thread.isDue) return this.#afterTurn()
      this.#deliver(this.#queue.take())
    }
    if (this.#demand !== WANTING) {
      if (this.#isReleased) this.#wakeWriter()
      else if (this.#waiter) this.#checkSoon()
    } else if (!this.ended || this.#gate) {
      this.hasRoom = this.#mayGoOn()
      this.#wakeWriter()
    } else {
      this.#demand = TAKING
      this.#finish?.()
    }
  }

  #wakeWriter(): void {
    while (this.#waiter !== undefined && (this.hasRoom || this.#isReleased)) {
      if (thread.isDue) return this.#afterTurn()
      const waiter = this.#waiter
      this.#waiter = this.#laterWaiters.length > 0 ? this.#laterWaiters.shift() : undefined
      waiter.wake()
    }
    // The writer may now be the step that is really waited for.
    const { previous } = this
    if (previous !== undefined && !previous.#awaitsCheck && previous.#waiter) previous.#checkSoon()
  }

  /** For a reader that wants more. */
  #mayGoOn(): boolean {
    if (this.#isReleased || this.#gate || this.#queue.length > 0) return false
    if (this.habits.lockstep || this.habits.isOnTrial) return this.#hasSettled()
    const isWatched = this.onPush !== undefined || this.#idlers.length + this.#laterWaiters.length > 0
    this.#isPlain = !isWatched && !this.unwinds && !this.ended && this.habits.mayLookAway(this.count)
    return true
  }

  #hasSettled(): boolean {
    if (this.#awaitsSettling) return false
    const settling = this.#settling(this.habits.lockstep)
    this.#awaitsSettling = settling !== undefined
    settling?.then(() => {
      this.#awaitsSettling = false
      this.#flow()
    })
    return !settling
  }

  /** Undefined if no later step is working on a chunk, else a promise of that moment. */
  #settling(wholly: boolean): Promise<void> | undefined {
    for (let link: Link | undefined = this; link && !link.closed && (wholly || !link.isOpenEnded); link = link.next) {
      const isWatching = link !== this && link.#gate !== undefined
      if (!link.isInHand && link.#queue.length === 0 && link.#unfinished === 0 && !isWatching) continue
      const idlers = link.#idlers
      link.#isPlain = false
      return new Promise<void>(resolve => idlers.push(resolve)).then(() => this.#settling(wholly))
    }
    return undefined
  }

  #tellIdlers(): void {
    for (const idler of this.#idlers.splice(0)) idler()
  }

  #mayRunAhead(): boolean {
    if (this.#isReleased || this.#gate || this.habits.lockstep) return false
    if (this.habits.isOnTrial && !this.isOpenEnded) return false
    return !this.#queue.isFull
  }

  #checkSoon(): void {
    if (this.#awaitsCheck) return
    this.#awaitsCheck = true
    setImmediate(() => this.#check())
  }

  /** Promises have had their time, so a writer that still waits is waiting for I/O or a timer. */
  #check(): void {
    this.#awaitsCheck = false
    if (this.hasRoom || !this.#waiter) return
    if (thread.paused.length > 0) return this.#checkSoon()
    // That may change when the reader is woken, so it is then to be looked at again.
    if (this.next) this.next.#isPlain = false
    if (!this.#gainsByRunningAhead()) return
    for (let link: Link | undefined = this; link; link = link.previous) {
      link.#isPlain = false
      link.habits.watchAgain(link.count)
    }
    if (!this.#mayRunAhead()) return
    checkTime(undefined)
    this.hasRoom = this.#isAhead = true
    this.#wakeWriter()
  }

  /**
   * The queue belongs right before the step that waits, so that the steps before it stay in step with each other.
   * But that queue is no use to a writer that waits too, if each of its chunks becomes many on the way there.
   */
  #gainsByRunningAhead(): boolean {
    if (this.#demand === TAKING && !this.reader?.output?.isHeldUp) return true
    if (!this.writer?.hasWaited) return false
    for (let link = this.next; link; link = link.next) if (link.count > this.count) return true
    return false
  }

  #afterTurn(): void {
    if (this.#awaitsTurn) return
    this.#awaitsTurn = true
    thread.pause(() => {
      this.#awaitsTurn = false
      this.#flow()
      this.#wakeWriter()
    })
  }
}
