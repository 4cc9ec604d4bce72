import { statSync } from 'node:fs'
import { basename, dirname, isAbsolute, resolve } from 'node:path'
import { readSources } from '../definition/sources.js'
import { findPaths } from '../io/glob.js'
import type { HttpSettings } from '../io/http/request.js'
import { fileUse, type ResourceUse } from '../io/resource-use.js'
import { DefinitionError, formatProblem, Problems } from '../text/problems.js'
import { type Mapping, splitTemplate } from './rml/model.js'
import { mappingFromGraph } from './rml/read/mapping.js'

interface LoadedMapping extends Mapping {
  /** What it was read from. */
  uses: ResourceUse[]
}

/** An XRM project, one file of one, or a file of R2RML or RML. */
export async function loadMapping(
  path: string,
  warn: (message: string) => void,
  http?: HttpSettings,
): Promise<LoadedMapping> {
  const stats = statSync(path, { throwIfNoEntry: false })
  if (stats && (stats.isDirectory() || /\.xrm$/i.test(path))) return loadXrm(resolve(path), stats.isDirectory(), warn)
  const problems = new Problems()
  const graph = await readSources([path], problems, http)
  problems.throwIfAny()
  const mapping = mappingFromGraph(graph, problems)
  conclude(problems, warn)
  const files = graph.documents.map(({ file }) => file).filter(isAbsolute)
  return { ...mapping, uses: files.map(file => fileUse(file, 'read')) }
}

/** Warnings come even with errors: a misspelt term is often the reason for a missing one. */
function conclude(problems: Problems, warn: (message: string) => void): void {
  for (const problem of problems.all) if (problem.severity !== 'error') warn(formatProblem(problem))
  problems.throwIfAny()
}

async function loadXrm(path: string, isFolder: boolean, warn: (message: string) => void): Promise<LoadedMapping> {
  const [{ readProject }, { toTriplesMaps }] = await Promise.all([
    import('./xrm/project.js'),
    import('./xrm/to-mapping.js'),
  ])
  const folder = isFolder ? path : dirname(path)
  const { files, problems } = await readProject(folder, 'run')
  conclude(problems, warn)
  const maps = [...toTriplesMaps([...files.values()], folder).values()].filter(
    map => isFolder || basename(map.place.file) === basename(path),
  )
  if (maps.length === 0) throw DefinitionError.at({ file: path }, 'there is no map to run.')
  const broken = maps.find(map =>
    [map.subject, ...map.graphs, ...map.properties.flatMap(({ objects }) => objects)].some(
      it => 'template' in it && !splitTemplate(it.template ?? ''),
    ),
  )
  if (broken)
    throw DefinitionError.at(broken.place, `a template of the map ${broken.name} has a brace without its partner.`)
  const listing = await findPaths('**/*.[xX][rR][mM]', { cwd: folder, ignore: '**/node_modules/**' })
  return { maps, uses: [listing.use, ...[...files.keys()].map(file => fileUse(file, 'read'))] }
}
