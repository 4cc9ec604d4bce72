/**
 * A copy of `text` that shares no memory with the string it was cut from. V8 makes a substring of 13 or more
 * characters a view, so a step that kept one term in a thousand would otherwise keep the whole input.
 */
export function detach<Text extends string>(text: Text): Text {
  return (text.length < 13 ? text : ` ${text}`.slice(1)) as Text
}
