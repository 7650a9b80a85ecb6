import { classifyDatabaseRace } from '../../../server/findings/database/classification/index.ts';

const STATEMENT_LINE =
  /^(?<lane>[A-Z]) (?<sql>.*?)(?: with (?<parameters>\[.*\]))?(?: -> (?<rowCount>\d+)| ! (?<code>\w+))?(?<isBlocked> blocked)?$/;

/** `columns` is such as `id name:text post_id>posts`. The first is the generated primary key. */
export function createTable(name, columns, uniqueKeys = []) {
  const definitions = columns.split(' ').map((text) => /^(\w+)(?::(\w+))?(?:>(\w+))?$/.exec(text));
  return {
    name,
    columns: definitions.map(([, column, type = 'integer'], index) => ({
      name: column,
      type,
      isAutoIncrement: index === 0,
    })),
    primaryKey: [definitions[0][1]],
    uniqueKeys,
    foreignKeys: definitions
      .filter((definition) => definition[3])
      .map(([, column, , referencedTable]) => ({
        columns: [column],
        referencedTable,
        referencedColumns: ['id'],
      })),
  };
}

const createRow = (cells) =>
  Object.fromEntries(
    Object.entries(cells).map(([name, value]) => [name, value?.toString() ?? null]),
  );
export const insertRow = (table, cells) => ({ table, before: null, after: createRow(cells) });
export const deleteRow = (table, cells) => ({ table, before: createRow(cells), after: null });
export const updateRow = (table, cells, changedCells) => ({
  table,
  before: createRow(cells),
  after: createRow({ ...cells, ...changedCells }),
});

/** Each line is a lane and its SQL, then perhaps `with [parameters]`, and `-> rowCount` or `! SQLSTATE`. */
function parseStatements(script) {
  const openLanes = new Set();
  const lines = script.split('\n').map((line) => line.trim());
  return lines.filter(Boolean).map((line) => {
    const { lane, sql, parameters, rowCount, code, isBlocked } = STATEMENT_LINE.exec(line).groups;
    if (sql === 'BEGIN') openLanes.add(lane);
    if (sql === 'COMMIT' || sql === 'ROLLBACK') openLanes.delete(lane);
    return {
      lane: lane.charCodeAt(0) - 65,
      connectionId: lane.charCodeAt(0),
      sql,
      parameters: parameters && JSON.parse(parameters).map(String),
      ...(code ? { error: { code, message: 'refused' } } : { rowCount: Number(rowCount ?? 1) }),
      isBlocked: isBlocked !== undefined,
      isInTransaction: openLanes.has(lane),
    };
  });
}

/** `changes` are the race's, and `expectedChanges` those of the nearest order. */
export function classifyScript({ script = '', changes = [], expectedChanges = [], ...race }) {
  const isMasked = (table, column) => column.endsWith('_at');
  const serialize = ({ table, before, after }) =>
    JSON.stringify([table, before, after], (key, value) =>
      (key === 'id' && !before) || isMasked(table, key) ? undefined : value,
    );
  const subtract = (list, others) => {
    const available = Map.groupBy(others, serialize);
    return list.filter((change) => !available.get(serialize(change))?.pop());
  };
  const { diagnosis, evidence } = classifyDatabaseRace({
    dialect: 'postgres',
    requests: ['POST /a', 'POST /b'],
    statements: parseStatements(script),
    changes,
    extraChanges: subtract(changes, expectedChanges),
    missingChanges: subtract(expectedChanges, changes),
    nearestOrder: { lanes: [1, 0], changes: expectedChanges },
    isMasked,
    ...race,
  });
  const roles = evidence.interleaving?.flatMap(({ role }, index) =>
    role ? `${index} ${role}` : [],
  );
  return { ...evidence, ...diagnosis, roles };
}
