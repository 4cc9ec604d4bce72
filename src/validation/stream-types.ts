import { type Mode, type PipelinePlan, type StepPlan, walk } from '../definition/plan.js'
import { UNREADABLE } from '../definition/planner.js'
import { PREFIXES } from '../rdf/namespaces.js'
import type { Findings } from './findings.js'

type Side = 'input' | 'output'

/** What is known about one side of a step. `isExact` if a built-in says so: a manifest or a declared type may be wrong. */
interface Port {
  mode: Mode | undefined
  isExact: boolean
  needsQuads?: boolean
}

const TYPE_NAMES = {
  input: { bytes: 'p:Writable', objects: 'p:WritableObjectMode' },
  output: { bytes: 'p:Readable', objects: 'p:ReadableObjectMode' },
}

const MENDS = {
  bytes: 'Put a parser between them, such as op:formats\\/n3\\/parse.',
  objects: 'Put a serializer between them, such as op:formats\\/ntriples\\/serialize.',
}

const edgeOf = (pipeline: PipelinePlan, side: Side) => pipeline.inner.at(side === 'input' ? 0 : -1)

function portOf(step: StepPlan | undefined, side: Side): Port | undefined {
  if (step?.kind === 'pipeline')
    return step.declared ? { mode: step.declared[side], isExact: false } : portOf(edgeOf(step, side), side)
  const info = step?.info
  if (!info || info.takesAnything || !(info.input || info.output)) return undefined
  return { mode: info[side], isExact: info.origin === 'pipescope', needsQuads: info.needsQuads }
}

export function checkStreamTypes(root: PipelinePlan, findings: Findings): void {
  for (const step of walk(root)) {
    if (step.kind === 'pipeline') {
      for (const [position, next] of step.inner.slice(1).entries())
        checkPair(step.inner[position] as StepPlan, next, findings)
      checkEnds(step, step === root, findings)
    } else if (!step.info && step.operation !== UNREADABLE) {
      findings.note(
        step.place,
        `${step.path} has no metadata, so its stream types are not checked. A manifest.ttl can describe it.`,
      )
    }
  }
}

function checkPair(from: StepPlan, to: StepPlan, findings: Findings): void {
  const [gives, takes] = [portOf(from, 'output'), portOf(to, 'input')]
  if (gives && !gives.mode)
    findings.breach(
      from.place,
      `${from.path} gives no output, but ${to.path} follows it. Make it the last step.`,
      gives.isExact,
    )
  else if (takes && !takes.mode)
    findings.breach(
      to.place,
      `${to.path} takes no input, but follows ${from.path}. Make it the first step.`,
      takes.isExact,
    )
  else if (gives?.mode && takes?.mode && gives.mode !== takes.mode) {
    const message = `${to.path} takes ${takes.mode} (${TYPE_NAMES.input[takes.mode]}), but ${from.path} gives ${gives.mode} (${TYPE_NAMES.output[gives.mode]}). ${MENDS[gives.mode]}`
    findings.breach(to.place, message, gives.isExact && takes.needsQuads === true)
  }
}

function checkEnds(pipeline: PipelinePlan, isRoot: boolean, findings: Findings): void {
  const { declared, name, place } = pipeline
  for (const side of ['input', 'output'] as const) {
    const edge = edgeOf(pipeline, side)
    const port = portOf(edge, side)
    const stated = declared?.[side]
    if (!edge || !port || stated === port.mode) continue

    // Objects may be strings, so this often runs well.
    if (stated === 'bytes' && side === 'output' && port.mode === 'objects' && findings.purpose === 'run') continue
    if (stated) {
      const mend = port.mode ? `Declare it ${TYPE_NAMES[side][port.mode]}.` : 'Remove that type.'
      const does = `${side === 'input' ? 'first' : 'last'} step, ${edge.name}, ${side === 'input' ? 'takes' : 'gives'} ${port.mode ?? 'nothing'}`
      findings.breach(place, `${name} is declared ${TYPE_NAMES[side][stated]}, but its ${does}. ${mend}`)
    } else if (side === 'input' && port.mode && (declared || isRoot)) {
      const message = `the first step, ${edge.path}, needs input, but ${name} is not writable. Put a source before it, or declare ${name} ${TYPE_NAMES.input[port.mode]}.`
      findings.breach(edge.place, message, isRoot && port.isExact)
    } else if (isRoot && side === 'output' && port.mode === 'bytes' && port.isExact && !printsItself(pipeline)) {
      findings.problems.warn(
        place,
        `${name} is not declared readable, so what ${edge.name} gives is dropped. To write it out, add the type p:Readable.`,
      )
    }
  }
}

const printsItself = (pipeline: PipelinePlan) =>
  walk(pipeline).some(step => step.kind === 'operation' && step.operation === `${PREFIXES.op}base/stdout`)
