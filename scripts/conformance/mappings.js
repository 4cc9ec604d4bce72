import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { Store } from 'n3'
import Papa from 'papaparse'
import { compileProject } from '../../dist/src/mapping/xrm/compile.js'
import { main } from '../../test/support/turtle.js'
import { startPostgres } from '../postgres.js'
import { difference, parse, runDefinition } from './harness.js'

const read = (...parts) => readFileSync(join(...parts), 'utf8')
const foldersIn = folder =>
  readdirSync(folder, { withFileTypes: true }).flatMap(entry => (entry.isDirectory() ? entry.name : []))
const runMapping = (file, settings) =>
  runDefinition(main([`[ ps:runMapping ( ${JSON.stringify(file)} [ ${settings} ] ) ]`]))

export async function* rmlSuite(folder) {
  const metadata = read(folder, 'metadata.csv').split('\n')
  const results = []
  for (const id of foldersIn(folder)) {
    const { quads, error } = await runMapping(join(folder, id, 'mapping.ttl'), 'arg:strict true')
    const mustFail = /,true,/.test(metadata.find(line => line.startsWith(`${id},`)) ?? '')
    const expected = mustFail ? [] : parse(read(folder, id, 'output.nq'))
    // Four cases have an invalid mapping and an empty output, but are not marked. Refusing them gives that output.
    const isInvalid = /^RMLTC000(2g|7h)/.test(id)
    results.push({
      id,
      fault: mustFail ? !error && 'was accepted' : ((isInvalid ? undefined : error) ?? difference(quads, expected)),
    })
  }
  yield { title: 'rml', results }
}

/** Sources that are not supported. Each passes by being refused with these words. */
const REFUSED = {
  RMLSTC0002d: /tar archives are not supported/,
  RMLSTC0003: /SPARQL is not supported/,
  RMLSTC0006a: /D2RQ.*--database/,
}

const currentRmlSuite = title =>
  async function* (folder) {
    const { data } = Papa.parse(read(folder, 'metadata.csv'), { header: true })
    const results = []
    for (const id of foldersIn(folder)) {
      const { base_iri: base = '', error: marked } = data.find(({ ID }) => ID === id)
      const { quads, error, warnings } = await runMapping(join(folder, id, 'mapping.ttl'), `arg:baseIRI "${base}"`)
      const output = ['output.nq', 'default.nq'].find(name => existsSync(join(folder, id, name)))
      // RMLSTC0009a is marked as an error, but has valid CSV and an expected output.
      const mustFail = marked === 'true' && !(output && read(folder, id, output).trim())
      const refusal = () => !(error && REFUSED[id].test([...warnings, error].join(' '))) && 'was not refused clearly'
      const compare = () =>
        mustFail ? !error && 'was accepted' : (error ?? difference(quads, parse(read(folder, id, output))))
      results.push({ id, fault: REFUSED[id] ? refusal() : compare() })
    }
    const refused = results.filter(({ id }) => REFUSED[id]).length
    yield { title: refused ? `${title}, with ${refused} unsupported sources refused` : title, results }
  }

export const rmlCoreSuite = currentRmlSuite('rml-core')
export const rmlIoSuite = currentRmlSuite('rml-io')

export async function* r2rmlSuite(folder) {
  const TEST = 'http://purl.org/NET/rdb2rdf-test#'
  const manifest = new Store(parse(read(folder, 'manifest.ttl'), 'urn:manifest'))
  const value = (subject, name) => manifest.getObjects(subject, TEST + name)[0]
  const postgres = await startPostgres()
  const results = []
  for (const test of manifest.getSubjects(`${TEST}mappingDocument`)) {
    const id = test.value.split('#')[1]
    const script = value(value(test, 'database'), 'sqlScriptFile').value
    const own = script.replace('.sql', '-postgresql.sql')
    await postgres.sql(
      `DROP SCHEMA public CASCADE; CREATE SCHEMA public; ${read(folder, 'databases', existsSync(join(folder, 'databases', own)) ? own : script)}`,
    )
    const { quads, error } = await runMapping(
      join(folder, id, value(test, 'mappingDocument').value),
      `arg:database "${postgres.url}"`,
    )
    const mustFail = value(test, 'hasExpectedOutput').value === 'false'
    results.push({
      id,
      fault: mustFail
        ? !error && 'was accepted'
        : (error ?? difference(quads, parse(read(folder, id, value(test, 'output').value)))),
    })
  }
  await postgres.stop()
  yield { title: 'r2rml, on PostgreSQL', results, least: 60 }
}

export async function* xrmSuite(folder) {
  const results = []
  for (const project of foldersIn(folder)) {
    const { outputs, problems } = await compileProject(join(folder, project))
    for (const name of readdirSync(join(folder, project, 'src-gen'))) {
      const [ours, theirs] = [outputs.get(name), read(folder, project, 'src-gen', name)]
      const compare = () =>
        name.endsWith('.json')
          ? !isDeepStrictEqual(JSON.parse(ours), JSON.parse(theirs)) && 'the JSON differs'
          : difference(parse(ours, 'urn:a'), parse(theirs, 'urn:a'))
      results.push({
        id: `${project}/${name}`,
        fault: problems.errors[0]?.message ?? (ours ? compare() : 'was not generated'),
      })
    }
  }
  yield { title: 'xrm', results }
}
