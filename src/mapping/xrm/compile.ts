import { basename, extname } from 'node:path'
import { shortPath } from '../../text/problems.js'
import type { TriplesMap } from '../rml/model.js'
import { is2019 } from './meaning.js'
import { type Project, readProject } from './project.js'
import { meaningOf } from './strings.js'
import { toTriplesMaps } from './to-mapping.js'
import { writeCsvw } from './write-csvw.js'
import { type Flavour, writeTurtle } from './write-turtle.js'

/** The generated files by name. If there is any error, there are none. */
export async function compileProject(
  folder: string,
): Promise<{ outputs: Map<string, string> } & Pick<Project, 'problems'>> {
  const { files, problems } = await readProject(folder, 'build')
  const outputs = new Map<string, string>()
  if (problems.errors.length > 0) return { outputs, problems }

  const project = [...files.values()]
  const maps = toTriplesMaps(project, folder)
  const prefixes = project
    .flatMap(file => file.vocabularies)
    .map(({ prefix }): [string, string] => [prefix.label.replace(/:$/, ''), meaningOf(prefix.namespace)])
  const origins = new Map<string, string>()
  for (const [path, file] of files) {
    const isOld = is2019(file, project)
    for (const kind of file.output ? [file.output] : isOld && file.maps.length > 0 ? ['r2rml', 'rml'] : []) {
      const name = basename(path, extname(path)) + (kind === 'csvw' ? '.csv.meta.json' : `.${kind}.ttl`)
      const earlier = origins.get(name.toLowerCase())
      if (earlier)
        problems.error(
          { file: path, line: 1, column: 1 },
          `this file and ${shortPath(earlier)} would both become ${name}. Rename one.`,
        )
      origins.set(name.toLowerCase(), path)
      try {
        const own = file.maps.map(map => maps.get(map) as TriplesMap)
        outputs.set(
          name,
          kind === 'csvw'
            ? writeCsvw(file.maps)
            : writeTurtle(own, { flavour: kind as Flavour, prefixes, statesType: !isOld }),
        )
      } catch (error) {
        problems.absorb(error)
      }
    }
  }
  return { outputs: problems.errors.length > 0 ? new Map() : outputs, problems }
}
