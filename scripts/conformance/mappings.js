import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { Store } from 'n3'
import { compileProject } from '../../dist/src/mapping/xrm/compile.js'
import { main } from '../../test/support/turtle.js'
import { startPostgres } from '../postgres.js'
import { difference, parse, runDefinition } from './harness.js'

const read = (...parts) => readFileSync(join(...parts), 'utf8')
const foldersIn = folder =>
  readdirSync(folder, { withFileTypes: true }).flatMap(entry => (entry.isDirectory() ? entry.name : []))
const runMapping = (file, database = '') =>
  runDefinition(main([`[ ps:runMapping ( ${JSON.stringify(file)} [ arg:database "${database}" ] ) ]`]))

export async function* rmlSuite(folder) {
  const metadata = read(folder, 'metadata.csv').split('\n')
  const results = []
  for (const id of foldersIn(folder)) {
    const { quads, error } = await runMapping(join(folder, id, 'mapping.ttl'))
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
    const { quads, error } = await runMapping(join(folder, id, value(test, 'mappingDocument').value), postgres.url)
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
