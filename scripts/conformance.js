// Runs the public test suites through the built-in operations: npm run conformance -- SUITES_FOLDER [SUITE]...
import { resolve } from 'node:path'
import { csvwSuite } from './conformance/csvw.js'
import { r2rmlSuite, rmlCoreSuite, rmlIoSuite, rmlSuite, xrmSuite } from './conformance/mappings.js'
import { rdfSuite } from './conformance/rdf.js'

const SUITES = {
  rdf: rdfSuite,
  csvw: csvwSuite,
  xrm: xrmSuite,
  rml: rmlSuite,
  'rml-core': rmlCoreSuite,
  'rml-io': rmlIoSuite,
  r2rml: r2rmlSuite,
}

const [folder, ...chosen] = process.argv.slice(2)
if (!folder) throw new Error(`usage: npm run conformance -- SUITES_FOLDER [${Object.keys(SUITES).join('|')}]...`)

for (const name of chosen.length > 0 ? chosen : Object.keys(SUITES)) {
  for await (const { title, results, least = results.length } of SUITES[name](resolve(folder, name))) {
    const failures = results.filter(result => result.fault)
    const passed = results.length - failures.length
    console.log(`${title}: ${passed} of ${results.length}`)
    for (const { id, fault } of failures) console.log(`  ${id}: ${fault}`)
    if (passed < least || results.length === 0) process.exitCode = 1
  }
}
