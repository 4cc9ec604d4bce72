// All numbers are made up.
import { setTimeout as sleep } from 'node:timers/promises'

const scatter = (n, range) => (n * 7919) % range
const STATIONS = Array.from({ length: 20_000 }, (_, n) => ({ id: n, x: scatter(n, 997), y: scatter(n, 991) }))

/** Stands in for a server that answers page by page. */
export const fetchReadings = month =>
  async function* () {
    for (let n = 0; n < 10_000; n++) {
      if (n % 100 === 0) await sleep(15)
      yield { id: `${month}/${n}`, x: scatter(n, 983), y: scatter(n, 977), celsius: scatter(n, 373) / 10 }
    }
  }

/** Slow on purpose: it looks at every station for every reading. */
function nearestStation({ x, y }) {
  let nearest = { distance: Infinity }
  for (const station of STATIONS) {
    const distance = Math.hypot(station.x - x, station.y - y)
    if (distance < nearest.distance) nearest = { distance, station }
  }
  return nearest.station
}

export const locate = () =>
  async function* (readings) {
    for await (const reading of readings) yield { ...reading, station: nearestStation(reading).id }
  }

export function toQuads() {
  const { quad, literal, ns } = this.env
  const ex = this.env.namespace('http://example.org/')
  return async function* (readings) {
    for await (const { id, celsius, station } of readings) {
      yield quad(ex(id), ex.celsius, literal(String(celsius), ns.xsd.decimal))
      yield quad(ex(id), ex.station, ex(`station/${station}`))
    }
  }
}
