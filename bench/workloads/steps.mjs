// Steps as users write them: generators and Node streams.
import { Readable, Transform, Writable } from 'node:stream'

export function numbers(count) {
  let next = 0
  return new Readable({
    objectMode: true,
    read() {
      this.push(next < Number(count) ? { n: next++ } : null)
    },
  })
}

export function addByGenerator() {
  return async function* (source) {
    for await (const { n } of source) yield { n: n + 1 }
  }
}

export function addByTransform() {
  return new Transform({
    objectMode: true,
    transform({ n }, _, done) {
      done(null, { n: n + 1 })
    },
  })
}

export function printSum() {
  let sum = 0
  return new Writable({
    objectMode: true,
    write({ n }, _, done) {
      sum += n
      done()
    },
    final(done) {
      console.log(sum)
      done()
    },
  })
}
