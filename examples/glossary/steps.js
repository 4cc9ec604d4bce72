const SKOS = 'http://www.w3.org/2004/02/skos/core#'

/** Rewrites labels and comments as SKOS, in the given language. */
export function toSkos(language) {
  const { env } = this
  return async function* (quads) {
    for await (const { subject, predicate, object } of quads) {
      const property = predicate.value.endsWith('label') ? 'prefLabel' : 'definition'
      yield env.quad(subject, env.namedNode(SKOS + property), env.literal(object.value.trim(), language))
    }
  }
}
