import { createRequire } from 'node:module'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { startPostgres } from '../../scripts/postgres.js'
import { CACHE } from '../../scripts/servers.js'
import { withHome } from '../support/history.js'
import { project } from '../support/project.js'
import { inline, op, pipeline, readable } from '../support/turtle.js'
import { personMap, triples, VOCABULARY } from '../support/xrm.js'

const SQLITE = join(CACHE, 'sqlite/node_modules')
let postgres
beforeAll(async () => {
  postgres = await startPostgres()
}, 60_000)
afterAll(() => postgres?.stop())

const DATABASES = {
  async PostgreSQL(_, sql) {
    await postgres.sql(`DROP SCHEMA public CASCADE; CREATE SCHEMA public; ${sql}`)
    return postgres.url
  },
  SQLite(it, sql) {
    it.link('node_modules', SQLITE)
    const Database = createRequire(`${SQLITE}/`)('better-sqlite3')
    new Database(it.path('a.db')).exec(sql).close()
    return 'sqlite:a.db'
  },
}

/** A child's type and its parent's, and values that are equal in SQL only. */
const KEYS = {
  PostgreSQL: [
    ['int', 'numeric(6,2)', '7', '7'],
    ['varchar(5)', 'char(5)', "'ab '", "'ab'"],
    ['numeric(6,1)', 'float8', '7.5', '7.5'],
    ['timestamp', 'date', "'2020-01-01'", "'2020-01-01'"],
  ],
  SQLite: [
    ['text', 'text COLLATE NOCASE', "'AB'", "'ab'"],
    ['varchar(5)', 'char(5) COLLATE RTRIM', "'ab '", "'ab'"],
    ['int', 'numeric(6,2)', '7', '7.00'],
    ['int', 'real', '7', '7'],
    ['text', 'int', "'07'", '7'],
  ],
}

const mapping = (source, fields = 'id name') =>
  project({
    'words.xrm': `${VOCABULARY} logical-source people { type rdb source ${source} referenceables ${fields} }`,
    'people.xrm': personMap('ex.name from name;', 'r2rml'),
  })

describe.each(Object.entries(DATABASES))('%s', (name, fill) => {
  const map = async (it, sql) => it.cli(['map', '.', '--database', await fill(it, sql)])

  test('init follows keys, and its map runs with natural datatypes', async () => {
    const it = project()
    const url = await fill(
      it,
      `CREATE TABLE "Home Town" ("Key" integer PRIMARY KEY, founded date);
       CREATE TABLE people (id bigint PRIMARY KEY, "order" boolean, town integer REFERENCES "Home Town");
       INSERT INTO "Home Town" VALUES (1, '1191-05-01'); INSERT INTO people VALUES (9007199254740993, true, 1), (2, NULL, NULL);`,
    )
    it.write('start.xrm', (await it.cli(['xrm', 'init', url])).stdout)
    const { code, stdout, stderr } = await it.cli(['map', '.', '--database', url])
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
    const text = triples(stdout).join('\n')
    for (const term of ['"9007199254740993"^^<xsd:integer>', '"true"^^<xsd:boolean>', '"1191-05-01"^^<xsd:date>'])
      expect(text).toContain(term)
    expect(text).toMatch(/<people\/9007199254740993> <\S+> <Home\S+\/1> \./)
  })

  /** The links that the map from `xrm init` makes. */
  async function linksAlong(sql) {
    const it = project()
    const url = await fill(it, sql)
    it.write('start.xrm', (await it.cli(['xrm', 'init', url])).stdout)
    const { code, stdout, stderr } = await it.cli(['map', '.', '--database', url])
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
    return triples(stdout).flatMap(
      line => /^<child\/(\d)> <vocabulary\/\w+> <\w*parent\/(\d)>/i.exec(line)?.slice(1).join('>') ?? [],
    )
  }

  test.each(KEYS[name])('a key of %s meets one of %s', async (childType, parentType, child, parent) => {
    const links = await linksAlong(
      `CREATE TABLE parent (id int PRIMARY KEY, code ${parentType} UNIQUE);
       CREATE TABLE child (id int PRIMARY KEY, code ${childType} REFERENCES parent (code));
       INSERT INTO parent VALUES (1, ${parent}); INSERT INTO child VALUES (1, ${child}), (2, NULL), (3, ${parent});`,
    )
    expect(links).toEqual(['1>1', '3>1'])
  })

  test('init follows a key of two columns, into another schema or spelt in another case', async () => {
    const [create, parent] =
      name === 'SQLite' ? ['', 'Parent'] : ['DROP SCHEMA IF EXISTS "Far" CASCADE; CREATE SCHEMA "Far";', '"Far".parent']
    const links = await linksAlong(
      `${create} CREATE TABLE ${parent} (id int PRIMARY KEY, a int, b char(3), UNIQUE (a, b));
       CREATE TABLE child (id int PRIMARY KEY, a int, b varchar(3), FOREIGN KEY (A, B) REFERENCES ${parent.replace('Parent', 'PARENT')} (A, B));
       INSERT INTO ${parent} VALUES (1, 1, 'x'), (2, 1, 'y'); INSERT INTO child VALUES (1, 1, 'y');`,
    )
    if (create) await postgres.sql('DROP SCHEMA "Far" CASCADE')
    expect(links).toEqual(['1>2'])
  })

  test('keys that SQL cannot compare meet by their text, and others do not meet for being alike', async () => {
    const it = project({
      'words.xrm': `${VOCABULARY} logical-source people { type rdb source query "SELECT * FROM people -- all" referenceables id name }`,
      'people.xrm': personMap(
        'ex.home parent-map Person join name with id; ex.tag parent-map Person join name with name;',
        'r2rml',
      ),
    })
    const { stdout } = await map(
      it,
      "CREATE TABLE people (id int, name text); INSERT INTO people VALUES (1, '2'), (2, 'a'), (3, 'A'), (4, 'a ')",
    )
    expect(triples(stdout).filter(line => !/(\d)> <tag> <person\/\1/.test(line))).toEqual([
      '<person/1> <home> <person/2> .',
    ])
  })

  test('a query of several fetches arrives whole', async () => {
    const it = mapping(
      'query "WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < 2500) SELECT id, id AS name FROM n;"',
    )
    expect(triples((await map(it, 'CREATE TABLE t (a int)')).stdout)).toHaveLength(2500)
  })

  test('a name stays a name', async () => {
    const it = mapping('"t; --"', 'id name "a, b"')
    const { stdout } = await map(it, `CREATE TABLE "t; --" (id int, "a, b" text); INSERT INTO "t; --" VALUES (1, 'x')`)
    expect(triples(stdout)).toEqual(['<person/1> <name> "x" .'])
  })

  test.each([
    ['"people"', /"name".*nmae/],
    ['"peeple"', /peeple/],
    ['query "DELETE FROM people RETURNING id, nmae AS name"', /Person/],
  ])('the source %s is refused by name', async (source, message) => {
    const outcome = await map(
      mapping(source),
      'CREATE TABLE people (id int, nmae text); INSERT INTO people VALUES (1, 2)',
    )
    expect(outcome).toMatchObject({ code: 1, stdout: '', stderr: expect.stringMatching(message) })
  })
})

test("a database's password is never shown", async () => {
  const url = postgres.url.replace('test@', 'nobody:hunter2hunter2@')
  const { code, stderr } = await mapping('"people"').cli(['map', '.', '-vv', '--database', url])
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('nobody') })
  expect(stderr).not.toContain('hunter2')
})

test('PostgreSQL compares each pair of a join as it can', async () => {
  const it = project({
    'words.xrm': `${VOCABULARY} logical-source people { type rdb source query "SELECT * FROM people; -- all" referenceables id a b c d e }`,
    'people.xrm': personMap('ex.home parent-map Person join a with b join c with id join d with e;', 'r2rml'),
  })
  const url = await DATABASES.PostgreSQL(
    it,
    `CREATE TABLE people (id int, a varchar, b char(5), c text, d text COLLATE "C", e text COLLATE "POSIX");
     INSERT INTO people VALUES (7, 'ab', 'ab', '7', 'x', 'x')`,
  )
  expect(triples((await it.cli(['map', '.', '--database', url])).stdout)).toEqual(['<person/7> <home> <person/7> .'])
})

test('--resume notices a row that is still in the log of a SQLite database', async () => {
  const each = pipeline('<#each>', ['[ ps:runMapping ( "." [ arg:database "sqlite:a.db" ] ) ]'], 'p:ReadableObjectMode')
  const failAtEnd = inline('() => async function* (quads) { yield* quads; throw new Error("late") }')
  const steps = [
    op('base/streamValues', '1'),
    op('base/forEach', '<#each>'),
    failAtEnd,
    op('formats/ntriples/serialize'),
  ]
  const files = mapping('"people"')
  const it = withHome({
    'main.ttl': readable(steps, each),
    ...Object.fromEntries(['words.xrm', 'people.xrm'].map(name => [name, files.read(name)])),
  })
  DATABASES.SQLite(it, "PRAGMA journal_mode = WAL; CREATE TABLE people (id, name); INSERT INTO people VALUES (1, 'a')")
  const resume = async () => (await it.run(['--resume'])).stderr
  expect(await resume()).toContain('reused 0')
  expect(await resume()).toContain('reused 1')
  const writer = new (createRequire(`${SQLITE}/`)('better-sqlite3'))(it.path('a.db'))
  writer.exec("INSERT INTO people VALUES (2, 'b')")
  expect(await resume()).toContain('a.db-wal has changed')
  writer.close()
})
