import { spawn } from 'node:child_process'
import { pathToFileURL } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { createMessageConnection, StreamMessageReader, StreamMessageWriter } from 'vscode-jsonrpc/node.js'
import { CLI, project, until } from './support/project.js'
import { PEOPLE, personMap, VOCABULARY } from './support/xrm.js'

/** An editor with people.xrm open. The cursor is where the text has a |. */
async function edit(marked, knowsFolders = true) {
  const it = project({ 'words.xrm': VOCABULARY + PEOPLE, 'people.xrm': '' })
  const uriOf = name => pathToFileURL(it.path(name)).href
  const server = spawn(process.execPath, [CLI, 'xrm', 'lsp', '--stdio'])
  const client = createMessageConnection(new StreamMessageReader(server.stdout), new StreamMessageWriter(server.stdin))
  onTestFinished(() => client.dispose() ?? server.kill())
  const latest = new Map()
  client.onNotification('textDocument/publishDiagnostics', ({ uri, diagnostics }) => latest.set(uri, diagnostics))
  client.listen()

  const workspaceFolders = knowsFolders ? [{ uri: uriOf('.'), name: 'project' }] : undefined
  await client.sendRequest('initialize', { processId: null, rootUri: uriOf('.'), workspaceFolders, capabilities: {} })
  await client.sendNotification('initialized', {})
  const uri = uriOf('people.xrm')
  const textDocument = { uri, languageId: 'xrm', version: 1, text: marked.replace('|', '') }
  await client.sendNotification('textDocument/didOpen', { textDocument })
  await until(() => latest.has(uri))

  const before = marked.split('|')[0].split('\n')
  const position = { line: before.length - 1, character: before.at(-1).length }
  return {
    uriOf,
    diagnostics: () => latest.get(uri),
    ask: (method, more) => client.sendRequest(`textDocument/${method}`, { textDocument: { uri }, position, ...more }),
    replace: text =>
      client.sendNotification('textDocument/didChange', {
        textDocument: { uri, version: 2 },
        contentChanges: [{ text }],
      }),
  }
}

test('diagnostics follow the text', async () => {
  const editor = await edit(personMap('ex.nmae from name;'))
  expect(await until(() => editor.diagnostics()[0])).toMatchObject({
    message: expect.stringContaining('Did you mean "name"?'),
    range: { start: { line: 3, character: 16 } },
  })
  await editor.replace(personMap('ex.name from name;'))
  await until(() => editor.diagnostics().length === 0)
})

test.each([
  ['keywords', 'output rml\n|', ['map', 'vocabulary', 'logical-source'], ['source-types']],
  ['sources', 'output rml\nmap A from |', ['people'], ['ex']],
  ['columns', personMap('ex.name from |;'), ['id', 'name', 'town'], ['people']],
  ['properties', personMap('ex.|'), ['name', 'home'], ['Person']],
  ['datatypes', personMap('ex.age from id with datatype xsd.|;'), ['integer'], ['name']],
])('completes %s', async (_, text, offered, notOffered) => {
  const { items } = await (await edit(text)).ask('completion')
  const labels = items.map(item => item.label)
  expect(labels).toEqual(expect.arrayContaining(offered))
  expect(labels.filter(label => notOffered.includes(label))).toEqual([])
})

test('goes to a definition in another file', async () => {
  const editor = await edit(personMap('ex.name from to|wn;'))
  expect(await editor.ask('definition')).toMatchObject([
    {
      targetUri: editor.uriOf('words.xrm'),
      targetSelectionRange: { start: { line: 3, character: PEOPLE.indexOf('town') } },
    },
  ])
})

const applied = (text, edits) => {
  const lines = text.split('\n')
  for (const {
    range: { start, end },
    newText,
  } of edits.toSorted((a, b) => b.range.start.character - a.range.start.character))
    lines[start.line] = lines[start.line].slice(0, start.character) + newText + lines[end.line].slice(end.character)
  return lines.join('\n')
}

test.each([
  ['a term', 'ex.ta|g from town;', 'label', 'ex.label from town;', 'home label }'],
  ['a term to a keyword', 'ex.ta|g from town;', 'type', 'ex.^type from town;', 'home ^type }'],
  ['a field', 'ex.tag from to|wn;', 'place', 'ex.tag from place;', 'name place }'],
  [
    'a vocabulary',
    'e|x.tag from town; ex.name from name;',
    'my',
    'my.tag from town; my.name from name;',
    'vocabulary my {',
  ],
])('renames %s across files', async (_, marked, newName, use, declaration) => {
  const editor = await edit(personMap(marked))
  const { changes } = await editor.ask('rename', { newName })
  expect(applied(personMap(marked.replace('|', '')), changes[editor.uriOf('people.xrm')])).toBe(personMap(use))
  expect(applied(VOCABULARY + PEOPLE, changes[editor.uriOf('words.xrm')])).toContain(declaration)
})

test('an editor that names only its rootUri gets the whole project too', async () => {
  const editor = await edit(personMap('ex.na|me from name;'), false)
  expect(await editor.ask('definition')).toMatchObject([{ targetUri: editor.uriOf('words.xrm') }])
})
