import { createReadStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import { createInterface } from 'node:readline'
import { source } from '../engine/index.js'
import { decodeChunk } from '../formats/chunks/codec.js'
import { ParseError } from '../formats/data-error.js'
import { fileUse } from '../io/resource-use.js'
import { freshLabel } from '../rdf/terms.js'
import { operation } from './operation.js'

export const readDeadLetters = operation('ps:readDeadLetters', {
  label: 'Emits the chunks in a dead-letter file of the skip hook, for replay.',
  links: ['node:pipescope#readDeadLetters'],
  output: 'objects',
  parameters: [
    { name: 'path', about: 'the file', required: true },
    { name: 'step', about: "only the chunks that were skipped at this step's path" },
  ],
  create: (path: string, step?: string) =>
    source(async port => {
      // Only what is there now: the replay may itself be adding to the file.
      const { size } = await stat(path)
      if (size === 0) return
      const scope = freshLabel()
      const input = createReadStream(path, { end: size - 1 })
      port.noteUse(fileUse(path, 'read'))
      let number = 0

      const read = (line: unknown) => {
        const letter = parseLetter(String(line), `${path}, line ${number}`)
        return step === undefined || letter.step === step
          ? decodeChunk(letter.chunk, label => `${scope}_${letter.run}_${label}`)
          : undefined
      }
      try {
        for await (const line of createInterface({ input, crlfDelay: Infinity })) {
          number++
          if (line.trim() === '') continue
          const chunk = await (async () => read(line))().catch(error =>
            port.recover(error, { chunk: () => line, index: number - 1, again: read }),
          )
          await port.emitAll([chunk])
        }
      } finally {
        input.destroy()
      }
    }),
})

function parseLetter(line: string, place: string) {
  let letter: ReturnType<typeof JSON.parse>
  try {
    letter = JSON.parse(line.trim())
  } catch {
    throw new ParseError(`${place}: not valid JSON. Was the run that wrote it killed?`)
  }
  if (letter?.version > 1)
    throw new ParseError(`${place}: this dead letter has version ${letter.version}. Upgrade pipescope to read it.`)
  if (letter?.version !== 1 || typeof letter.chunk !== 'object')
    throw new ParseError(`${place}: this is no dead letter.`)
  return letter
}
