import { type Command, Option } from 'commander'
import { KnownOperations } from '../../definition/known-operations.js'
import type { OperationInfo } from '../../definition/plan.js'
import { builtInOperations } from '../../operations/catalogue.js'
import { prefixed } from '../../rdf/namespaces.js'
import { printable, printableLine } from '../../text/printable.js'
import { formatProblem } from '../../text/problems.js'

export function addOperationsCommand(program: Command): void {
  program
    .command('operations')
    .description('list the built-in operations and those of installed packages')
    .argument('[word]', 'only those with this in their name')
    .addOption(new Option('--format <format>').choices(['text', 'json']).default('text'))
    .action((word = '', { format }) => {
      const known = new KnownOperations(builtInOperations, process.cwd())
      const operations = known.all
        .filter(({ iri }) => prefixed(iri).includes(word))
        .sort((a, b) => (a.iri < b.iri ? -1 : 1))
      process.stdout.on('error', () => {})
      console.log(
        format === 'json' ? JSON.stringify(operations.map(toJson), null, 2) : operations.map(toText).join('\n\n'),
      )
      for (const problem of known.manifests.problems.all) console.error(printable(`warn: ${formatProblem(problem)}`))
    })
}

function toJson({ iri, label, origin, input, output, parameters = [], offers = [] }: OperationInfo) {
  return { iri, label, origin, input: input ?? null, output: output ?? null, arguments: parameters, hooks: offers }
}

function toText({ iri, label, origin, input, output, parameters = [], offers = [] }: OperationInfo): string {
  const types = input || output ? `${input ?? 'nothing'} -> ${output ?? 'nothing'}` : 'types not stated'
  const details = [
    label,
    ...parameters.map(
      ({ name, about, named, required }) => `  ${named ? 'arg:' : ''}${name}${required ? '' : '?'}: ${about}`,
    ),
    ...offers.map(name => `  hook: p:${name}`),
  ]
  const heading = `${prefixed(iri)}  (${types}; ${origin === 'pipescope' ? 'built in' : origin})`
  return [printableLine(heading), ...details.map(line => `  ${printableLine(withoutMarkdown(line))}`)].join('\n')
}

const withoutMarkdown = (text: string) => text.replace(/\[([^\]]*)\]\([^)]*\)/g, '$1').replaceAll('`', '')
