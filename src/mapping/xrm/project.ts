import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { createDefaultCoreModule, createDefaultSharedCoreModule, EmptyFileSystem, inject, URI } from 'langium'
import { EncodingError } from '../../text/decode.js'
import { GuessingDecoder } from '../../text/guessing-decoder.js'
import { DefinitionError, Problems, shortPath } from '../../text/problems.js'
import type { File } from './generated/ast.js'
import { XrmGeneratedModule, XrmGeneratedSharedModule } from './generated/module.js'
import { ABOUT_OUTPUT } from './map-checks.js'
import { registerChecks, XRM_MODULE, XRM_SHARED_MODULE } from './services.js'

export interface Project {
  /** By absolute path. Only to be compiled if `problems` has no error. */
  files: Map<string, File>
  problems: Problems
}

function findFiles(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true })
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .flatMap(entry => {
      const path = join(folder, entry.name)
      if (entry.name.startsWith('.') || entry.name === 'node_modules') return []
      return entry.isDirectory() ? findFiles(path) : /\.xrm$/i.test(entry.name) ? [path] : []
    })
}

/** Parses, links and checks all `.xrm` files below a folder. */
export async function readProject(folder: string, purpose: 'build' | 'run'): Promise<Project> {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    throw new DefinitionError(`${shortPath(folder)} is no folder. An XRM project is a folder of .xrm files.`)
  const paths = findFiles(resolve(folder))
  if (paths.length === 0) throw new DefinitionError(`there is no .xrm file in ${shortPath(resolve(folder))}.`)

  const shared = inject(createDefaultSharedCoreModule(EmptyFileSystem), XrmGeneratedSharedModule, XRM_SHARED_MODULE)
  const services = inject(createDefaultCoreModule({ shared }), XrmGeneratedModule, XRM_MODULE)
  shared.ServiceRegistry.register(services)
  registerChecks(services)

  const problems = new Problems()
  const { LangiumDocuments, DocumentBuilder } = shared.workspace
  const documents = paths.map(file =>
    LangiumDocuments.createDocument(URI.file(file.replace(/xrm$/i, 'xrm')), readText(file, problems)),
  )
  await DocumentBuilder.build(documents, DocumentBuilder.updateBuildOptions)

  for (const [at, { diagnostics = [], parseResult, textDocument }] of documents.entries()) {
    // After a syntax error, the parser's further complaints are mostly echoes of it.
    const hasSyntaxError = parseResult.lexerErrors.length + parseResult.parserErrors.length > 0
    const inOrder = diagnostics.toSorted(
      (a, b) => textDocument.offsetAt(a.range.start) - textDocument.offsetAt(b.range.start),
    )
    for (const { severity, message, range, code } of hasSyntaxError ? inOrder.slice(0, 1) : inOrder) {
      if (code === ABOUT_OUTPUT && purpose === 'run') continue
      const place = { file: paths[at] as string, line: range.start.line + 1, column: range.start.character + 1 }
      problems.add({ severity: severity === 1 ? 'error' : 'warning', place, message: reworded(String(message)) })
    }
  }
  return {
    problems,
    files: new Map(documents.map(({ parseResult }, at) => [paths[at] as string, parseResult.value as File])),
  }
}

function reworded(message: string): string {
  const char = /^unexpected character: ->(.+?)<-/s.exec(message)?.[1]
  if (!char) return message
  return /["']/.test(char)
    ? 'this string is never closed.'
    : `"${char}" cannot stand here. A name has ASCII letters, digits and "_"; anything else goes into a string.`
}

// Eclipse on Windows saves as Windows-1252 unless told otherwise.
function readText(file: string, problems: Problems): string {
  try {
    return new GuessingDecoder(undefined, guess => problems.warn({ file }, `${guess.split('.')[0]}.`))
      .write(readFileSync(file), true)
      .replace(/\r\n?/g, '\n')
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error
    problems.error({ file, line: error.line }, error.reason)
    return ''
  }
}
