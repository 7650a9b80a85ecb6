// Generates a schema, its rows and the app's writes from a seed.

/** Each type's literals. A value is an index into them, so a write depends on no session setting. */
const TYPES = {
  postgres: {
    bigint: ['9223372036854775807', '-1'],
    numeric: ['1.10', '1.1', "'NaN'", '1e-40'],
    real: ['0.1', '16777215', "'-0'", "'Infinity'"],
    'double precision': ['0.1::float8 + 0.2', '5e-324', "'NaN'"],
    money: ['1234.56', '0'],
    boolean: ['true', 'false'],
    text: ["''", "'NULL'", `'a "b", (c) \\ ''d'''`, "'é😀\n\t '"],
    'char(4)': ["'a'", "''"],
    bytea: ["'\\x00ff5c22'", "''"],
    date: ["'2024-03-04'", "'infinity'", "'0044-03-15 BC'"],
    timestamp: ["'2024-03-04 01:02:03.456789'", "'-infinity'"],
    timestamptz: ["'2024-10-27 00:30+00'", "'2024-10-27 01:30+00'", "'1850-01-01 00:00+00'"],
    timetz: ["'24:00+05:45'", "'01:02:03-08'"],
    interval: ['make_interval(0, -1, 0, 2, -3)', "'24 hours'", "'1 day'"],
    json: [`'{"a":  1, "a": 2}'`, "'null'"],
    jsonb: [`'{"a": 1.50, "b": [null]}'`, "'null'"],
    xml: ["'text <a>é</a>'", "''"],
    uuid: ["'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'"],
    inet: ["'10.0.0.1/8'", "'::1'"],
    varbit: ["'0101'", "''"],
    point: ["'(0.1,1e-300)'"],
    tsvector: ["'a:1A b:2'"],
    tstzrange: ["'[2024-03-04 00:00+00,)'", "'empty'"],
    'text[]': [`'{"a,b",NULL,"NULL",""}'`, "'[2:2][0:1]={{a,b}}'", "'{}'"],
    regclass: ["'pg_class'", "'other.pair'"],
    'other.mood': ["'sad'", "'so, so'"],
    'other.pair': ["'(,)'", "'(2024-03-04,0.1)'"],
  },
  mysql: {
    'bigint unsigned': ['18446744073709551615', '18446744073709551614'],
    'int(5) zerofill': ['12', '0'],
    'decimal(65,30)': ['1.1', '-0.000000000000000000000000000001'],
    float: ['0.1', '16777215', '1.17549435e-38'],
    'float(7,2)': ['1.1', '-99999.99'],
    double: ['0.1e0 + 0.2e0', '5e-324', '1.7976931348623157e308'],
    'bit(64)': ["x'ffffffffffffffff'", "b'0'"],
    'varchar(20)': ["''", "'-'", "'a '", "'A'", "_utf8mb4 x'c3a9f09f98805c270a00'", "'1:a'"],
    'char(4)': ["'a'", "''"],
    'text CHARACTER SET latin1': ["_latin1 x'e981ff'", "''"],
    'varchar(9) CHARACTER SET utf16': ["_utf16 x'd83dde00'", "'a'"],
    'varchar(9) CHARACTER SET cp932': ["_cp932 x'ed40'", "_cp932 x'fa5c'"],
    'binary(3)': ["x'00ff'", "''"],
    blob: ["x'00ff5c27'", "''"],
    date: ["'2024-03-04'", "'0000-00-00'"],
    'datetime(6)': ["'2024-03-04 01:02:03.456789'"],
    'timestamp(3) NULL': ["'2024-10-27 02:30:00.5'", "'1970-01-02'"],
    'time(2)': ["'-838:59:59'", "'01:02:03.5'"],
    year: ['0', '2155'],
    json: [`'{"a":  1.0, "b": [null, 18446744073709551615]}'`, "'null'"],
    "enum('2','1','')": ["'1'", "'2'", "''"],
    "set('a','b')": ["'a,b'", "''"],
    geometry: ['POINT(0.1, 2)'],
  },
};

const SESSION_SETTINGS = {
  postgres: [
    "SET DateStyle = 'SQL, DMY'",
    "SET TimeZone = 'Asia/Kolkata'",
    'SET extra_float_digits = -5',
    "SET IntervalStyle = 'sql_standard'",
    "SET bytea_output = 'escape'",
    'SET search_path = other',
    'SET quote_all_identifiers = on',
  ],
  mysql: [
    "SET time_zone = '+05:45'",
    "SET sql_mode = 'ANSI_QUOTES,PAD_CHAR_TO_FULL_LENGTH,NO_BACKSLASH_ESCAPES'",
    "SET sql_mode = 'TRADITIONAL'",
    'SET character_set_connection = latin1, character_set_results = latin1',
    'SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED',
    'SET sql_select_limit = 1',
  ],
};

const NAMES = ['order', 'a b', `q"'\`;--`, 'Été', 'target', 'source', '$$?%s', '__proto__'];
const RULES = ['CASCADE', 'CASCADE', 'SET NULL', 'RESTRICT', 'NO ACTION'];
const ID_COUNT = 8;

/** `setupStatements` and `createWrites(count)` have statements that a constraint may reject. */
export function generateDatabase(dialect, seed) {
  let state = seed * 7919 + 1;
  const nextInteger = (limit) => (state = (state * 48271) % 2147483647) % limit;
  const pick = (items) => items[nextInteger(items.length)];
  const isPostgres = dialect === 'postgres';
  const quote = (name, mark = isPostgres ? '"' : '`') =>
    mark + name.replaceAll(mark, mark + mark) + mark;
  const ids = Array.from({ length: ID_COUNT }, (_, index) => String(index + 1));

  const tables = Array.from({ length: 5 }, (_, index) => ({
    name: (isPostgres ? pick(['public.', 'other.']) : '') + quote(pick(NAMES) + index),
    key: index === 0 ? 'PRIMARY KEY' : pick(['PRIMARY KEY', 'PRIMARY KEY', 'UNIQUE', '']),
    columns: [
      ...['id', 'position', 'a', 'b'].map((name) => ({ name, type: 'int', literals: ids })),
      ...NAMES.map((name) => {
        const [type, literals] = pick(Object.entries(TYPES[dialect]));
        return { name: quote(name), type, literals };
      }),
    ],
  }));
  const schemaStatements = tables.map(({ name, key, columns }) => {
    const definitions = columns.slice(2).map((column) => `${column.name} ${column.type}`);
    return `CREATE TABLE ${name} (id int ${key}, position int ${key && pick(['UNIQUE', ''])}, ${definitions})`;
  });
  for (const table of tables) {
    for (const column of ['a', 'b']) {
      const parent = pick(tables.filter(({ key }) => key));
      schemaStatements.push(`ALTER TABLE ${table.name} ADD FOREIGN KEY (${column})
        REFERENCES ${parent.name} (id) ON DELETE ${pick(RULES)} ON UPDATE ${pick(RULES)}`);
    }
  }
  if (isPostgres) {
    schemaStatements.unshift(`CREATE SCHEMA other; CREATE TYPE other.mood AS ENUM ('sad', 'so, so');
      CREATE TYPE other.pair AS (day date, weight float8)`);
  }

  const pickValue = ({ literals }) => (nextInteger(4) === 0 ? 'NULL' : pick(literals));
  function createInsert({ name, columns }, hasParents) {
    const values = columns.map((column) =>
      hasParents || !/^[ab]$/.test(column.name) ? pickValue(column) : 'NULL',
    );
    const sql = `INSERT INTO ${name} VALUES (${values})`;
    return nextInteger(3) === 0 ? [sql, sql] : [sql];
  }
  function createUpdate({ name }, column) {
    return `UPDATE ${name} SET ${column.name} = ${pickValue(column)} WHERE id ${pick(['=', '<'])} ${pick(ids)}`;
  }
  const writeKinds = [
    (table) => createInsert(table, true),
    (table) => createInsert(table, false),
    (table) => createUpdate(table, pick(table.columns)),
    (table) => createUpdate(table, table.columns[0]),
    ({ name }) => `DELETE FROM ${name} WHERE id ${pick(['=', '=', '>'])} ${pick(ids)}`,
    ({ name }) =>
      ['-position', '9 + position'].map((value) => `UPDATE ${name} SET position = ${value}`),
    ({ name }) => ['BEGIN', `DELETE FROM ${name}`, 'ROLLBACK'],
    () => pick(SESSION_SETTINGS[dialect]),
  ];
  return {
    schemaSql: schemaStatements.join(';\n'),
    setupStatements: [
      ...tables.flatMap((table) => ids.flatMap(() => createInsert(table, false))),
      ...tables.flatMap(({ name }) =>
        ids.flatMap((id) =>
          ['a', 'b'].map(
            (column) => `UPDATE ${name} SET ${column} = ${pick(ids)} WHERE id = ${id}`,
          ),
        ),
      ),
    ],
    createWrites: (count) =>
      Array.from({ length: count }, () => pick(writeKinds)(pick(tables))).flat(),
  };
}

/** Runs `statements`, and ignores those that a constraint or a strict SQL mode rejects. */
export async function runStatements(connection, statements) {
  for (const sql of statements) {
    await connection.query(sql).catch((error) => {
      const isCascadeTooDeep = /depth|cascade/i.test(error.message) && error.sqlState === 'HY000';
      if (!/^(23|22007)/.test(error.sqlState ?? error.code) && !isCascadeTooDeep) throw error;
    });
  }
}
