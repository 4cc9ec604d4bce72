import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { DataFactory } from 'n3'
import { inline, main, op, pipeline } from '../../test/support/turtle.js'
import { difference, parse, runDefinition } from './harness.js'

const HOME = 'http://www.w3.org/2013/csvw/tests/'

/** What the suite's home server says about where metadata may be. */
const SITE_WIDE = '{+url}-metadata.json\ncsv-metadata.json\n{+url}.json\ncsvm.json\n'

export async function* csvwSuite(folder) {
  const { entries } = JSON.parse(readFileSync(join(folder, 'manifest-rdf.jsonld'), 'utf8'))
  const read = name => readFileSync(join(folder, name), 'utf8').replaceAll(HOME, base)
  const server = createServer(({ url }, response) => {
    const name = url.slice(1).replace(/\?.*/, '')
    if (name === '.well-known/csvm') return response.end(SITE_WIDE)
    if (!existsSync(join(folder, name))) return response.writeHead(404).end()
    const link = entries.find(entry => entry.action === name)?.httpLink
    response.writeHead(200, link ? { link } : {}).end(read(name))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const base = `http://127.0.0.1:${server.address().port}/`

  const judge = (entry, { quads, error }) => {
    if (entry.type === 'csvt:NegativeRdfTest') return !error && 'was accepted'
    return error ?? difference(quads, parse(read(entry.result), base + entry.result))
  }

  const results = []
  for (const entry of entries) {
    const { metadata, minimal = false } = entry.option
    const outcome = await runDefinition(
      main([
        `[ ps:readCsvw ( "${base}${entry.action}" [ arg:minimal ${minimal} ${metadata ? `; arg:metadata "${base}${metadata}"` : ''} ] ) ]`,
      ]),
    )
    const silent = entry.type === 'csvt:ToRdfTestWithWarnings' && outcome.warnings.length === 0 && 'gave no warning'
    results.push({ id: `${entry.id.split('#')[1]} (${entry.name})`, fault: judge(entry, outcome) || silent })
  }
  yield { title: 'csvw, by ps:readCsvw', results, least: 240 }

  // csvw parse takes one file and its metadata as RDF. It must pass whatever barnard59-formats passes in its place.
  const compared = []
  for (const entry of entries.filter(({ type }) => type !== 'csvt:NegativeRdfTest')) {
    const files = [entry.option.metadata, entry.action, ...(entry.implicit ?? [])]
      .filter(Boolean)
      .map(name => name.replace(/\?.*/, ''))
    const [csv, json] = ['.csv', '.json'].map(extension => files.find(name => name.endsWith(extension)))
    const metadata = await runDefinition(
      main([op('base/streamValues', JSON.stringify(json ? read(json) : '{}')), op('formats/jsonld/parse')]),
    )
    if (!csv || metadata.error) continue
    const passes = async installedOperations => {
      const steps = [
        op('core/fs/createReadStream', JSON.stringify(join(folder, csv))),
        op('formats/csvw/parse', '<#metadata>'),
      ]
      const source = pipeline(
        '<#metadata>',
        [inline('function () { return this.variables.get("quads") }')],
        'p:ReadableObjectMode',
      )
      const outcome = await runDefinition(main(steps, source), {
        installedOperations,
        variables: [['quads', metadata.quads]],
      })
      const absolute = term =>
        term.termType === 'NamedNode' && !URL.canParse(term.value)
          ? DataFactory.namedNode(new URL(term.value, base + csv).href)
          : term
      return judge(entry, {
        ...outcome,
        quads: outcome.quads.map(({ subject, predicate, object }) =>
          DataFactory.quad(...[subject, predicate, object].map(absolute)),
        ),
      })
    }
    if (!(await passes(true))) compared.push({ id: entry.id.split('#')[1], fault: await passes(false) })
  }
  yield {
    title: 'csvw, by csvw parse, of the positive cases that barnard59-formats passes',
    results: compared,
    least: compared.length - 1,
  }
  server.close().closeAllConnections()
}
