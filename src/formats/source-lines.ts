import type { Literal, Quad } from '@rdfjs/types'

// A quad that reaches the writer with the values that it was read with needs no checking and no building: its line is
// known. Nothing is attached to the quad, and every value is compared, so a step that changes one cannot tell.

/** A line that is spelt just as the writer would spell it, and the values in it. */
export interface SourceLine {
  quad: Quad
  text: string
  subject: string
  predicate: string
  object: string
  /** Undefined for an IRI. */
  datatype: string | undefined
  language: string
  /** Empty for the default graph. */
  graph: string
}

/** The few lines that were read last. Their quads come in order, though some may be left out. */
let recent: SourceLine[] = []
let next = 0

export function offerSourceLines(lines: SourceLine[]): void {
  recent = lines
  next = 0
}

export function sourceLineOf(quad: Quad): string | undefined {
  const end = Math.min(recent.length, next + LOOK_AHEAD)
  for (let at = next; at < end; at++) {
    const line = recent[at] as SourceLine
    if (line.quad !== quad) continue
    next = at + 1
    return isUnchanged(quad, line) ? line.text : undefined
  }
  return undefined
}

const LOOK_AHEAD = 16

function isUnchanged({ subject, predicate, object, graph }: Quad, line: SourceLine): boolean {
  return (
    subject.value === line.subject &&
    predicate.value === line.predicate &&
    object.value === line.object &&
    graph?.value === line.graph &&
    subject.termType === 'NamedNode' &&
    predicate.termType === 'NamedNode' &&
    graph.termType === (line.graph === '' ? 'DefaultGraph' : 'NamedNode') &&
    (line.datatype === undefined
      ? object.termType === 'NamedNode'
      : object.termType === 'Literal' && isSameKind(object, line))
  )
}

const isSameKind = ({ language, datatype, direction }: Literal, line: SourceLine) =>
  language === line.language && datatype?.value === line.datatype && !direction
