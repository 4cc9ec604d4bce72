export const VOCABULARY = `vocabulary ex { prefix "ex" "http://example.org/" classes Person Town properties name age home tag }
vocabulary xsd { prefix "xsd" "http://www.w3.org/2001/XMLSchema#" datatypes integer }
language-tags { en }
`

export const PEOPLE = 'logical-source people { type csv source "people.csv" referenceables id name town }\n'

/** A file with one map, whose properties are on line 4. */
export const personMap = (properties, output = 'rml') => `output ${output}
map Person from people {
  subject template "http://example.org/person/{0}" with id;
  properties ${properties}
}
`

/** Sorted, and with http://example.org/ left out. */
export const triples = text =>
  text
    .replaceAll('http://example.org/', '')
    .replaceAll('http://www.w3.org/2001/XMLSchema#', 'xsd:')
    .split('\n')
    .filter(Boolean)
    .sort()
