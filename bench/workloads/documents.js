// The same readings as a JSON and as an XML document, and a mapping for each.
import { closeSync, existsSync, openSync, renameSync, writeFileSync, writeSync } from 'node:fs'

const reading = id => ({
  id,
  town: `Town ${id % 500}`,
  value: (id % 9973) / 8,
  day: `2024-${10 + (id % 3)}-${10 + (id % 19)}`,
  note: `reading ${id}, checked & signed`,
  station: { code: `S${id % 90}`, height: id % 3000 },
})

const FORMATS = {
  json: {
    formulation: 'JSONPath',
    iterator: '$.readings[*]',
    references: { id: 'id', station: 'station.code' },
    around: ['{ "readings": [\n', '\n] }\n'],
    write: it => (it.id > 0 ? ',\n' : '') + JSON.stringify(it, null, 2),
  },
  xml: {
    formulation: 'XPath',
    iterator: '/readings/reading',
    references: { id: '@id', station: 'station/@code' },
    around: ['<readings>\n', '</readings>\n'],
    write: ({ id, town, value, day, note, station }) =>
      `<reading id="${id}">\n  <town>${town}</town>\n  <value>${value}</value>\n  <day>${day}</day>\n  <note>${note.replace('&', '&amp;')}</note>\n  <station code="${station.code}"><height>${station.height}</height></station>\n</reading>\n`,
  },
}

/** Writes a document of this size and its mapping, and gives the mapping's path. */
export function generateDocument(folder, format, megabytes) {
  const { formulation, iterator, references, around, write } = FORMATS[format]
  const file = `${folder}/readings-${megabytes}.${format}`
  if (!existsSync(file)) {
    const part = openSync(`${file}.part`, 'w')
    for (let id = 0, size = writeSync(part, around[0]); size < megabytes * 1e6; )
      size += writeSync(part, Array.from({ length: 1000 }, () => write(reading(id++))).join(''))
    writeSync(part, around[1])
    closeSync(part)
    renameSync(`${file}.part`, file)
  }
  writeFileSync(
    `${file}.ttl`,
    `@prefix ex: <http://example.org/> . @prefix ql: <http://semweb.mmlab.be/ns/ql#> . @prefix rr: <http://www.w3.org/ns/r2rml#> .
@prefix rml: <http://semweb.mmlab.be/ns/rml#> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .

ex:Readings a rr:TriplesMap ;
  rml:logicalSource [ rml:source ${JSON.stringify(file)} ; rml:referenceFormulation ql:${formulation} ; rml:iterator "${iterator}" ] ;
  rr:subjectMap [ rr:template "http://example.org/reading/{${references.id}}" ; rr:class ex:Reading ] ;
  rr:predicateObjectMap
    [ rr:predicate ex:town ; rr:objectMap [ rml:reference "town" ] ],
    [ rr:predicate ex:day ; rr:objectMap [ rml:reference "day" ; rr:datatype xsd:date ] ],
    [ rr:predicate ex:note ; rr:objectMap [ rml:reference "note" ; rr:language "en" ] ],
    [ rr:predicate ex:station ; rr:objectMap [ rr:template "http://example.org/station/{${references.station}}" ] ] .
`,
  )
  return `${file}.ttl`
}
