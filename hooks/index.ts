export { counter } from './counter.js'
export { watchdog } from './watchdog.js'
