import type { Secrets } from '../logging/secrets.js'
import { code, PREFIXES, p, xsd } from '../rdf/namespaces.js'
import type { DefinitionGraph } from './graph.js'

/** Tells `secrets` which variables are sensitive, and of the values written in the definition, used or not. */
export function declareSecrets(graph: DefinitionGraph, secrets: Secrets): void {
  for (const variable of graph.subjects(p.sensitive)) {
    const name = graph.text(variable, p.name)
    if (name && !['false', '0'].includes(graph.text(variable, p.sensitive) ?? '')) secrets.declare(name)
  }
  for (const { subject, predicate, object } of graph.dataset) {
    if (object.termType !== 'Literal' || !object.datatype.equals(xsd.string)) continue
    if (predicate.equals(p.value)) secrets.notice(graph.text(subject, p.name) ?? '', object.value)
    else if (predicate.equals(code.value)) secrets.notice(graph.text(subject, code.name) ?? '', object.value)
    else if (predicate.value.startsWith(PREFIXES.arg))
      secrets.notice(predicate.value.slice(PREFIXES.arg.length), object.value)
  }
}
