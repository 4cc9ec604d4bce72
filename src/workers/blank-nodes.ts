// Libraries count blank nodes from 1 in every process. So what comes back from a worker gets that worker's
// name in its label, unless the node came from the run in the first place.

const FROM_RUN = 'fromRun_'

export const labelFromRun = (label: string): string => FROM_RUN + label

export function labelFromWorker(worker: string): (label: string) => string {
  const prefix = `w${worker.slice(worker.lastIndexOf('-') + 1)}_`
  return label => (label.startsWith(FROM_RUN) ? label.slice(FROM_RUN.length) : prefix + label)
}
