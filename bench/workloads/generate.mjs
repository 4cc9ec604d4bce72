// Writes the workloads' input files: node generate.mjs DIR [SCALE]
import { closeSync, mkdirSync, openSync, writeFileSync, writeSync } from 'node:fs'
import { join } from 'node:path'

const [dir = 'data', scale = '1'] = process.argv.slice(2)
mkdirSync(dir, { recursive: true })

let seed = 59
function random(n) {
  seed = (seed * 48271) % 2147483647
  return seed % n
}
const towns = ['Zürich', 'Genève', 'Basel', 'Bern', 'Lugano', 'St. Gallen', 'Biel/Bienne', 'Chur']
const day = () => `20${10 + random(15)}-0${1 + random(9)}-${10 + random(18)}`

function write(name, header, count, line) {
  const fd = openSync(join(dir, name), 'w')
  let text = header
  for (let i = 0; i < count; i++) {
    text += line(i)
    if (text.length > 1 << 20) {
      writeSync(fd, text)
      text = ''
    }
  }
  writeSync(fd, text)
  closeSync(fd)
}

const xsd = 'http://www.w3.org/2001/XMLSchema#'
write('readings.nt', '', 200_000 * scale, i => {
  const s = `<http://example.org/reading/${i}>`
  return `${s} <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <http://example.org/Reading> .
${s} <http://example.org/town> "${towns[random(8)]}"@de .
${s} <http://example.org/value> "${random(100000) / 100}"^^<${xsd}decimal> .
${s} <http://example.org/day> "${day()}"^^<${xsd}date> .
${s} <http://example.org/note> "sensor \\"${random(999)}\\"\\nchecked" .
`
})
const row = i => `${i},${towns[random(8)]},${random(100000) / 100},${day()},"sensor ${random(999)}, checked"\n`
write('readings.csv', 'id,town,value,day,note\n', 100_000 * scale, row)
write('cube.csv', 'id,town,value,day,note\n', 20_000 * scale, row)

const prefixes = `@prefix ex: <http://example.org/> .\n@prefix reading: <http://example.org/reading/> .\n@prefix xsd: <${xsd}> .\n`
const described = i => `
reading:${i} a ex:Reading ;
  ex:town "${towns[random(8)]}"@de ;
  ex:value "${random(100000) / 100}"^^xsd:decimal ;
  ex:day "${day()}"^^xsd:date ;
  ex:note "sensor \\"${random(999)}\\"\\nchecked" .
`
write('readings.ttl', prefixes, 200_000 * scale, described)
write('checked.ttl', prefixes, 5000 * scale, described)
writeFileSync(
  join(dir, 'readings.csv-metadata.ttl'),
  `@prefix csvw: <http://www.w3.org/ns/csvw#> .
@prefix xsd: <${xsd}> .
[] csvw:url "readings.csv" ; csvw:tableSchema [
  csvw:aboutUrl "http://example.org/reading/{id}" ;
  csvw:column (
    [ csvw:title "id" ; csvw:propertyUrl "http://example.org/id" ; csvw:datatype xsd:integer ]
    [ csvw:title "town" ; csvw:propertyUrl "http://example.org/town" ; csvw:valueUrl "http://example.org/town/{town}" ]
    [ csvw:title "value" ; csvw:propertyUrl "http://example.org/value" ; csvw:datatype xsd:decimal ]
    [ csvw:title "day" ; csvw:propertyUrl "http://example.org/day" ; csvw:datatype xsd:date ]
    [ csvw:title "note" ; csvw:propertyUrl "http://example.org/note" ]
  ) ] .
`,
)
