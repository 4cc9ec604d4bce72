export const EXIT = { success: 0, failure: 1, usage: 2, SIGINT: 130, SIGTERM: 143 }

/** How long work that a step started and did not await, such as writing a file, may go on after a good run. */
const LINGER = 2000

/** Exits as soon as what was written to stdout and stderr has left the process. */
export async function exit(code: number): Promise<never> {
  const flushed = [process.stdout, process.stderr].map(stream => new Promise(resolve => stream.write('', resolve)))
  // A reader that has stopped reading must not keep a failed run alive.
  const patience = code === EXIT.success ? [] : [new Promise(resolve => setTimeout(resolve, 1000))]
  await Promise.race([Promise.all(flushed), ...patience])
  process.exit(code)
}

/** Lets the process end by itself, but does not let a forgotten timer or socket keep it. */
export function exitWhenQuiet(): void {
  setTimeout(() => exit(Number(process.exitCode ?? EXIT.success)), LINGER).unref()
}
