import { source } from '../engine/index.js'
import { HTTP_PARAMETERS, type HttpOptions, httpSettings } from './http-options.js'
import { operation, toFlag } from './operation.js'

export const runMapping = operation('ps:runMapping', {
  label: 'Runs an XRM project, R2RML or RML, and emits its quads.',
  links: ['node:pipescope#runMapping'],
  output: 'objects',
  gives: 'records',
  parameters: [
    {
      name: 'mapping',
      about: 'a folder of `.xrm` files, one of them, or an RDF file; relative to the working directory',
      required: true,
    },
    { name: 'database', about: '`postgres://…` or `sqlite:FILE`', named: true },
    { name: 'baseIRI', about: "put before IRIs that come out relative (the mapping's `@base`)", named: true },
    { name: 'strict', about: 'fail if a whole JSON or XML file lacks a reference (false)', named: true },
    ...HTTP_PARAMETERS,
  ],
  async create(path: string, options: { database?: string; baseIRI?: string; strict?: unknown } & HttpOptions = {}) {
    const { database, baseIRI, strict } = options
    const http = httpSettings(options, String(path))
    const [{ loadMapping }, { executeMapping }] = await Promise.all([
      import('../mapping/load.js'),
      import('../mapping/rml/execute.js'),
    ])
    const { maps, base, uses } = await loadMapping(String(path), this.logger.warn, http())
    return source(port => {
      for (const use of uses) port.noteUse(use)
      return executeMapping(
        port,
        { maps, base: baseIRI || base },
        { database: database || undefined, strict: toFlag(strict), logger: this.logger, http: http(port) },
      )
    })
  },
})
