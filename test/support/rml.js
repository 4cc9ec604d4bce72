import { project } from './project.js'
import { main, op } from './turtle.js'
import { triples } from './xrm.js'

export const RML_PREFIXES = `@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix rml: <http://semweb.mmlab.be/ns/rml#> .
@prefix ql: <http://semweb.mmlab.be/ns/ql#> . @prefix carml: <http://carml.taxonic.com/carml/> . @prefix w: <http://w3id.org/rml/> .
@prefix fnml: <http://semweb.mmlab.be/ns/fnml#> . @prefix d2rq: <http://www.wiwiss.fu-berlin.de/suhl/bizer/D2RQ/0.1#> .
@prefix csvw: <http://www.w3.org/ns/csvw#> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> . @prefix ex: <http://example.org/> .
`

const formulationOf = file => (/\.json/.test(file) ? 'JSONPath' : /\.xml/.test(file) ? 'XPath' : 'CSV')
const iterating = iterator => (iterator ? `; rml:iterator ${JSON.stringify(iterator)}` : '')

export const source = (file, iterator) =>
  `rml:logicalSource [ rml:source "${file}" ; rml:referenceFormulation ql:${formulationOf(file)} ${iterating(iterator)} ]`

/** The same in today's namespace. `more` describes the file. */
export const coreSource = (file, iterator, more = '') =>
  `w:logicalSource [ w:source [ w:root w:MappingDirectory ; w:path "${file}" ; ${more} ] ;
    w:referenceFormulation w:${formulationOf(file)} ${iterating(iterator)} ]`

export const ref = (reference, more = '') => `rml:reference ${JSON.stringify(reference)} ; ${more}`

/** On one line, unless its parts have more. Each object is that of ex:p. */
export const triplesMap = (name, from, subject, ...objects) =>
  `${name} ${from} ; rr:subjectMap [ rr:template ${JSON.stringify(`http://example.org/${subject}`)} ] ${objects
    .map(object => `; rr:predicateObjectMap [ rr:predicate ex:p ; rr:objectMap [ ${object} ] ]`)
    .join(' ')} .\n`

/** A project whose map.ttl has these maps, from its line 5 on. */
export function mappingProject(files, ...maps) {
  const steps = [
    '[ ps:runMapping ( "${folder}/map.ttl"^^code:EcmaScriptTemplateLiteral ) ]',
    op('formats/ntriples/serialize'),
  ]
  return project({ ...files, 'map.ttl': RML_PREFIXES + maps.join(''), 'main.ttl': main(steps, '', 'p:Readable') })
}

/** Runs them in this process. `lines` are sorted, without the usual namespaces, the predicate ex:p and the full stop. */
export async function runMaps(files, ...maps) {
  const { chunks, log, error } = await mappingProject(files, ...maps).library()
  const lines = triples(chunks.join('')).map(line => line.replace(' <p> ', ' ').slice(0, -2))
  return { lines, log, error: error?.message }
}
