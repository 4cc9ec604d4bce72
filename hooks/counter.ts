import type { Quad } from '@rdfjs/types'
import type { HookFactory } from 'pipescope'
import { choiceOf, optionsOf } from './options.js'

const RDF_TYPE = 'http://www.w3.org/1999/02/22-rdf-syntax-ns#type'
const MOST_GROUPS = 1000
const GROUPS_SHOWN = 20
const OTHERS = '(others)'

const GROUPINGS = {
  predicate: (quad: Quad) => quad.predicate?.value,
  class: (quad: Quad) => (quad.predicate?.value === RDF_TYPE ? quad.object.value : undefined),
}

/** Logs how many chunks a step emitted, in all or by predicate or class. A lone text argument is the label. */
export const counter: HookFactory<[unknown?], Quad> = function (argument) {
  const options = optionsOf('counter', typeof argument === 'string' ? { label: argument } : argument, ['label', 'by'])
  const groupOf = options.by === undefined ? undefined : GROUPINGS[choiceOf('by', options.by, ['predicate', 'class'])]
  const groups = new Map<string, number>()

  let seen = 0

  const count = (quad: Quad) => {
    seen++
    const found = groupOf?.(quad)
    if (found === undefined) return
    const group = groups.has(found) || groups.size < MOST_GROUPS ? found : OTHERS
    groups.set(group, (groups.get(group) ?? 0) + 1)
  }

  return {
    // The engine has a step's total already, so a plain counter costs nothing per chunk.
    data: groupOf && count,
    close: result => {
      // How far each step of a failed run got is in the table, the summary and the history.
      if (result !== 'success' && !groupOf && options.label === undefined) return
      const total = this.step.count
      const hasSeenAll = seen >= total
      if (groupOf && hasSeenAll && !groups.has(OTHERS)) this.history?.noteGroups(String(options.by), groups)
      const ranked = [...groups].sort(([, a], [, b]) => b - a)
      const lines = ranked
        .slice(0, GROUPS_SHOWN)
        .map(([group, amount]) => `\n${String(amount).padStart(String(total).length)}  ${group}`)
      if (ranked.length > GROUPS_SHOWN) lines.push(`\nand ${ranked.length - GROUPS_SHOWN} more`)
      if (groupOf && !hasSeenAll) lines.push(`\nand ${total - seen} from reused iterations`)
      this.logger.notice(
        `${options.label ?? 'chunks'}: ${total}${result === 'success' ? '' : ' (incomplete)'}${lines.join('')}`,
      )
    },
  }
}
