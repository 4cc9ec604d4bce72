// The monitoring stack without Docker: the shipped configuration, with addresses on loopback.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { requireProgram, scratchFolder, startServer } from './servers.js'

const shipped = name => fileURLToPath(new URL(`../${name}`, import.meta.url))

export const USUAL_PORTS = {
  otlp: 4318,
  metrics: 8889,
  jaeger: 16686,
  jaegerGrpc: 16685,
  jaegerOtlp: 14318,
  prometheus: 9090,
  alertmanager: 9093,
}

/** `changes` maps a text in the configuration files to its replacement. */
export async function startStack(ports, webhookUrl, changes = {}) {
  const { folder, remove } = scratchFolder()
  const at = name => `127.0.0.1:${ports[name]}`
  const replacements = Object.entries({
    'collector:8889': at('metrics'),
    'alertmanager:9093': at('alertmanager'),
    'http://host.docker.internal:5001/': webhookUrl,
    ...changes,
  })
  for (const name of ['prometheus.yaml', 'alerts.yaml', 'alertmanager.yaml']) {
    const text = readFileSync(shipped(`deploy/${name}`), 'utf8')
    writeFileSync(
      join(folder, name),
      replacements.reduce((result, [from, to]) => result.replaceAll(from, to), text),
    )
  }

  const env = {
    OTLP_ADDRESS: at('otlp'),
    METRICS_ADDRESS: at('metrics'),
    JAEGER_OTLP_URL: `http://${at('jaegerOtlp')}`,
    JAEGER_OTLP_ADDRESS: at('jaegerOtlp'),
    JAEGER_QUERY_ADDRESS: at('jaeger'),
    JAEGER_GRPC_ADDRESS: at('jaegerGrpc'),
  }
  const start = (names, args, port) =>
    startServer(requireProgram(...names), args, { port: ports[port], env, cwd: folder })
  const stops = await Promise.all([
    start(['jaeger'], ['--config', shipped('deploy/jaeger.yaml')], 'jaeger'),
    start(['otelcol-contrib', 'otelcol'], ['--config', shipped('otel-collector.yaml')], 'otlp'),
    start(
      ['prometheus'],
      ['--config.file=prometheus.yaml', '--storage.tsdb.path=tsdb', `--web.listen-address=${at('prometheus')}`],
      'prometheus',
    ),
    start(
      ['alertmanager', 'prometheus-alertmanager'],
      [
        '--config.file=alertmanager.yaml',
        '--storage.path=alerts',
        '--cluster.listen-address=',
        `--web.listen-address=${at('alertmanager')}`,
      ],
      'alertmanager',
    ),
  ])
  return { url: name => `http://${at(name)}`, stop: () => Promise.all(stops.map(stop => stop())).then(remove) }
}
