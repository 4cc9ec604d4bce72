import { transform } from '../engine/index.js'
import { DefinitionError } from '../text/problems.js'
import { formatCount, plural } from '../text/quantities.js'
import { namedArguments } from './named-arguments.js'
import { operation, requireCount } from './operation.js'

const MEGABYTES = 1000

const parameters = [{ name: 'maxMegabytes', about: `fail rather than use more memory (${MEGABYTES})`, named: true }]

export const distinct = operation('ps:distinct', {
  label: 'Drops each quad that equals an earlier one. It [remembers them all](output.md#psdistinct).',
  links: ['node:pipescope#distinct'],
  input: 'objects',
  output: 'objects',
  gives: 'records',
  needsQuads: true,
  parameters,
  async create(...args: unknown[]) {
    const { maxMegabytes = MEGABYTES } = namedArguments('distinct', parameters, args)
    const megabytes = requireCount(maxMegabytes, 'maxMegabytes', 1)
    const { MOST_BYTES, TableFullError } = await import('../formats/key-table.js')
    const { SeenQuads } = await import('../formats/seen-quads.js')
    const most = MOST_BYTES / 1e6
    if (megabytes > most) throw new DefinitionError(`maxMegabytes can be at most ${most}, but it is ${megabytes}.`)

    return transform(async port => {
      const seen = new SeenQuads(megabytes * 1e6)
      const pass = (chunk: unknown) => void (seen.add(chunk) && port.emit(chunk))
      await port.take(chunk => {
        try {
          return pass(chunk)
        } catch (error) {
          if (!(error instanceof TableFullError)) return port.recover(error, { chunk: () => chunk, again: pass })
          // Not offered to the hooks to skip: every further new quad would be lost.
          const raise = megabytes < most ? `Raise arg:maxMegabytes, up to ${most}, or split` : 'Split'
          throw new RangeError(
            `the memory limit of ${formatCount(megabytes)} MB is reached after ${plural(seen.size, 'distinct quad')}. ${raise} the data.`,
          )
        }
      })
      port.logger.info(`remembered ${plural(seen.size, 'distinct quad')} in ${formatCount(seen.bytes)} bytes`)
    })
  },
})
