// The same jobs with no runtime and no telemetry: node by-hand.mjs chain|rewrite [ARG]
import { createReadStream } from 'node:fs'
import { Transform } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { addByGenerator as g, numbers, printSum, addByTransform as t } from './steps.mjs'

const jobs = {
  chain: (count = 1_000_000) => pipeline(numbers(count), g(), g(), t(), t(), g(), g(), t(), t(), printSum()),

  async rewrite(input = 'data/readings.nt') {
    const {
      DataFactory: { quad, namedNode },
      StreamParser,
      Writer,
    } = await import('n3')
    const writer = new Writer({ format: 'N-Triples' })
    let text = ''
    const rewrite = new Transform({
      writableObjectMode: true,
      transform({ subject, predicate, object }, _, done) {
        if (predicate.value === 'http://example.org/note') return done()
        if (predicate.value === 'http://example.org/town') predicate = namedNode('http://schema.org/location')
        const out = quad(subject, predicate, object)
        text += writer.quadToString(out.subject, out.predicate, out.object)
        if (text.length > 65536) {
          this.push(text)
          text = ''
        }
        done()
      },
      flush: done => done(null, text),
    })
    await pipeline(createReadStream(input), new StreamParser(), rewrite, process.stdout)
  },
}

await jobs[process.argv[2]](process.argv[3])
