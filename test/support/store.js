import { js, op, step } from './turtle.js'

/** Steps that emit so many quads, or without a number, endlessly. */
export const quads = count => [
  step('count', `${count}`),
  op(
    'base/map',
    js(
      'n => this.env.quad(this.env.namedNode("urn:s:" + n), this.env.namedNode("urn:p"), this.env.literal(String(n)))',
    ),
  ),
]

export const store = (name, endpoint, graph = 'urn:g', more = '') =>
  op(`graph-store/${name}`, `[ arg:endpoint "${endpoint}" ; arg:graph "${graph}" ${more} ]`)
