// Shorthand for writing definitions.
export const PREFIXES = `@prefix code: <https://code.described.at/> . @prefix arg: <https://code.described.at/argument#> . @prefix p: <https://pipeline.described.at/> . @prefix op: <https://barnard59.zazuko.com/operations/> . @prefix ps: <urn:pipescope:> .\n`

const FIXTURES = new URL('../fixtures/steps.js', import.meta.url).href

export const js = source => `${JSON.stringify(String(source))}^^code:EcmaScript`
export const variable = name => `"${name}"^^p:VariableName`
export const template = text => `${JSON.stringify(text)}^^code:EcmaScriptTemplateLiteral`
export const op = (path, args = '') => `[ op:${path.replace(/[/#]/g, '\\$&')} ( ${args} ) ]`
export const linked = (link, args = '') => `code:implementedBy [ code:link <${link}> ] ; code:arguments ( ${args} )`
export const fixture = (name, args) => linked(`${FIXTURES}#${name}`, args)
export const step = (name, args) => `[ ${fixture(name, args)} ]`
export const inline = (source, args = '') => `[ code:implementedBy ${js(source)} ; code:arguments ( ${args} ) ]`

/** One step a line, so that step n, from 0, of the first pipeline of a file is on line n + 3. */
export const pipeline = (iri, steps, types = '') =>
  `${iri} a p:Pipeline${types && `, ${types}`} ; p:steps [ p:stepList (\n${steps.join('\n')}\n) ] .\n`
export const main = (steps, rest = '', types = '') => PREFIXES + pipeline('<#main>', steps, types) + rest
export const readable = (steps, rest = '') => main(steps, rest, 'p:Readable')

export const hookOn = (target, body) => `[] a ps:Hook ; ps:on ${target} ; ${body} .\n`
export const inlineHook = (target, source) => hookOn(target, `code:implementedBy ${js(source)}`)
export const shippedHook = (target, name, args = '') =>
  hookOn(target, linked(`node:pipescope/hooks#${name}`, args && `[ ${args} ]`))
