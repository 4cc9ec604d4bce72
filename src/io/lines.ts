/** Not readline's iterator, which reads a thousand lines ahead, however long they are. Text after the last line feed is dropped. */
export async function* linesOf(pieces: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let rest: Buffer[] = []
  for await (const bytes of pieces) {
    let start = 0
    for (let end = bytes.indexOf(10); end !== -1; end = bytes.indexOf(10, start)) {
      yield Buffer.concat([...rest, bytes.subarray(start, end)]).toString()
      rest = []
      start = end + 1
    }
    rest.push(bytes.subarray(start))
  }
}
