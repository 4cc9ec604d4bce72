import { distance } from 'fastest-levenshtein'

/** The candidate that `word` is most likely a misspelling of, compared by `key`. */
export function nearest<T>(word: string, candidates: Iterable<T>, key: (item: T) => string = String): T | undefined {
  let best: T | undefined
  let least = Math.max(2, Math.ceil(word.length / 3)) + 1
  for (const candidate of candidates) {
    const edits = distance(word.toLowerCase(), key(candidate).toLowerCase())
    if (edits < least) [best, least] = [candidate, edits]
  }
  return best
}

/** A sentence to append to a message, or nothing. */
export function didYouMean(word: string, candidates: Iterable<string>, show = (name: string) => `"${name}"`): string {
  const match = nearest(word, candidates)
  return match === undefined ? '' : ` Did you mean ${show(match)}?`
}
