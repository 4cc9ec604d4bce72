// For programs that embed barnard59: the calls of barnard59-core, and of barnard59/runner.js.
import { appendFileSync } from 'node:fs'
import type { Writable } from 'node:stream'
import { finished } from 'node:stream/promises'
import type { DatasetCore } from '@rdfjs/types'
import type { GraphPointer } from 'clownface'
import { DefinitionGraph } from '../definition/graph.js'
import { findRoot } from '../definition/root.js'
import { formatJson, formatText, Log, type LogSink } from '../logging/log.js'
import type { Logger, LogLevel } from '../logging/logger.js'
import { env as defaultEnv } from '../rdf/env.js'
import { EmbeddedPipeline, type PipelineOptions } from './pipeline.js'

export function createPipeline(pointer: GraphPointer, options: PipelineOptions = {}): EmbeddedPipeline {
  return new EmbeddedPipeline(pointer, { ...options, logger: options.logger ?? defaultLogger() })
}

/** Waits for the pipeline's end. `end` ends its input first, and `resume` drops its output. */
export async function run(pipeline: EmbeddedPipeline, { end = false, resume = false } = {}): Promise<void> {
  const { stream } = pipeline
  const done = finished(stream, { writable: false })
  if (end) stream.end()
  if (resume || !pipeline.readable) stream.resume()
  await done
  if (pipeline.error) throw pipeline.error
}

interface LoggerOptions {
  console?: boolean
  filename?: string | null
  errorFilename?: string | null
  level?: LogLevel
  quiet?: boolean
}

export function defaultLogger({
  console: prints = true,
  filename,
  errorFilename,
  level = 'error',
  quiet,
}: LoggerOptions = {}): Logger {
  const write: LogSink = record => {
    if (prints) console.error(formatText(record))
    for (const file of [filename, record.level === 'error' && errorFilename])
      if (file) appendFileSync(file, `${formatJson(record)}\n`)
  }
  return new Log(level, quiet ? [] : [write]).logger
}

export function findPipeline(dataset: DatasetCore, iri?: string): GraphPointer {
  return defaultEnv.clownface({ dataset }).node(findRoot(DefinitionGraph.of(dataset, 'definition'), iri || undefined))
}

type RunnerOptions = PipelineOptions & Pick<LoggerOptions, 'level' | 'quiet'> & { outputStream: Writable }

export async function runner(
  pointer: GraphPointer,
  env: unknown,
  { outputStream, level, quiet, ...options }: RunnerOptions,
) {
  const pipeline = createPipeline(pointer, {
    ...options,
    env,
    logger: options.logger ?? defaultLogger({ level, quiet }),
  })
  pipeline.stream.pipe(outputStream)
  return { pipeline, finished: run(pipeline) }
}

export default runner
