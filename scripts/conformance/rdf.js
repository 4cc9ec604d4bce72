import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Store } from 'n3'
import { main, op } from '../../test/support/turtle.js'
import { difference, parse, runDefinition } from './harness.js'

const MANIFEST = 'http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#'
const FORMATS = {
  'rdf-n-triples': 'application/n-triples',
  'rdf-n-quads': 'application/n-quads',
  'rdf-turtle': 'text/turtle',
}

export async function* rdfSuite(folder) {
  for (const [name, format] of Object.entries(FORMATS)) {
    const base = `https://w3c.github.io/rdf-tests/rdf/rdf11/${name}/`
    const pathOf = iri => join(folder, name, iri.value.slice(base.length))
    const manifest = new Store(parse(readFileSync(join(folder, name, 'manifest.ttl'), 'utf8'), base))
    const [entries] = manifest.getObjects(null, `${MANIFEST}entries`)
    const results = []
    for (const test of manifest.extractLists()[entries.value]) {
      const [[type], [action], [result]] = [
        'http://www.w3.org/1999/02/22-rdf-syntax-ns#type',
        `${MANIFEST}action`,
        `${MANIFEST}result`,
      ].map(it => manifest.getObjects(test, it))
      const steps = [
        op('core/fs/createReadStream', JSON.stringify(pathOf(action))),
        op('formats/n3/parse', `[ arg:format "${format}" ; arg:baseIRI "${action.value}" ]`),
      ]
      const { quads, error } = await runDefinition(main(steps))
      const fault = type.value.includes('Negative')
        ? !error && 'was accepted'
        : (error ?? (result && difference(quads, parse(readFileSync(pathOf(result), 'utf8')))))
      results.push({ id: test.value.split('#')[1], fault })
    }
    yield { title: name, results }
  }
}
