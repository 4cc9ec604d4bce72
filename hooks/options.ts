import { DefinitionError, parseDuration } from 'pipescope'

// Arguments come from RDF literals and from variables, so any of them may be text.

/** The named arguments of a hook. A name that it does not know is a mistake, not something to ignore. */
export function optionsOf<Name extends string>(
  hook: string,
  given: unknown,
  names: Name[],
): Partial<Record<Name, unknown>> {
  if (given === undefined) return {}
  const unknown =
    typeof given === 'object' && given !== null
      ? Object.keys(given).find(key => !names.includes(key as Name))
      : String(given)
  if (unknown === undefined) return given as never
  throw new DefinitionError(
    `the ${hook} hook has no argument "${unknown}". It takes ${names.map(name => `arg:${name}`).join(', ')}.`,
  )
}

export function numberOf(name: string, value: unknown, fallback: number): number {
  if (value === undefined) return fallback
  if (String(value).trim() !== '' && Number(value) >= 0) return Number(value)
  throw new DefinitionError(`arg:${name} must be a number, 0 or more, but it is "${value}".`)
}

/** From text such as "20%". A bare number could mean either 0.2 or 20. */
export function shareOf(name: string, value: unknown, most: number): number | undefined {
  if (value === undefined) return undefined
  const share = Number(/^\s*(\d*\.?\d+)\s*%\s*$/.exec(String(value))?.[1]) / 100
  if (share <= most) return share
  throw new DefinitionError(
    `arg:${name} must be a share such as "20%"${most === 1 ? ', up to "100%"' : ''}, but it is "${value}".`,
  )
}

export function millisecondsOf(name: string, value: unknown, fallback: string): number {
  try {
    return parseDuration(String(value ?? fallback))
  } catch (error) {
    throw new DefinitionError(`arg:${name}: ${(error as Error).message}`)
  }
}

export function choiceOf<Choice extends string>(name: string, value: unknown, choices: [Choice, ...Choice[]]): Choice {
  if (value === undefined) return choices[0]
  if (choices.includes(value as Choice)) return value as Choice
  throw new DefinitionError(
    `arg:${name} must be ${choices.map(choice => `"${choice}"`).join(' or ')}, but it is "${value}".`,
  )
}

/** Whether an error's name, code or message matches `arg:only`. */
export function errorFilter(only: unknown): (error: NodeJS.ErrnoException) => boolean {
  try {
    const pattern = new RegExp(String(only ?? ''))
    return ({ name, code = '', message }) => [name, code, message].some(text => pattern.test(text))
  } catch (error) {
    throw new DefinitionError(`arg:only: ${(error as Error).message}`)
  }
}
