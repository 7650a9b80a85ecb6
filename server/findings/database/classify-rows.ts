import { KIND_FIXES } from '../../../protocol/finding-kinds.ts';
import { ANOMALIES } from '../../../protocol/interleaving.ts';
import { CAUSES, RANKS } from '../classification/advice.ts';
import type { Comparison } from '../comparison/comparison.ts';
import type { Classification } from '../confirmation/candidate.ts';
import type { Observation } from '../observation/observation.ts';
import type { Diagnosis } from './classification/types.ts';
import { diagnoseTrial } from './diagnose.ts';
import { subtractMultiset } from './row-changes.ts';
import { formatColumn } from './row-noise.ts';
import type { RowsDifference } from './rows-difference.ts';

const LOG_REMARK = 'No raced request reads that table, so it may only be a log.';

const formatList = (items: Iterable<string>): string => new Intl.ListFormat('en-GB').format(items);

const listTables = ({ extra, missing }: RowsDifference): string[] => [
  ...new Set([...extra, ...missing].map(({ table }) => table)),
];

/** The columns in which rows of `table` differ. Empty if the number of rows does. */
function listDifferingColumns({ extra, missing }: RowsDifference, table: string): string[] {
  const [left = [], right = []] = [extra, missing].map((changes) =>
    changes.filter((change) => change.table === table),
  );
  const isUpdate = [...left, ...right].every(({ operation }) => operation === 'update');
  if (left.length !== right.length && !isUpdate) return [];
  const [leftCells = [], rightCells = []] = [left, right].map((changes) =>
    changes.flatMap(({ cells, change: { before, after } }) =>
      cells.filter(([column]) => before?.[column] !== after?.[column]),
    ),
  );
  const cells = [
    ...subtractMultiset(leftCells, rightCells, JSON.stringify),
    ...subtractMultiset(rightCells, leftCells, JSON.stringify),
  ];
  return [...new Set(cells.map(([column]) => column))];
}

/** A table, or its `table.column` if only one column differs. */
function formatLocation(difference: RowsDifference, table: string): string {
  const [column, other] = listDifferingColumns(difference, table);
  return column === undefined || other !== undefined ? table : formatColumn(table, column);
}

/** A sentence for each table that gained or lost another number of rows than in the nearest order. */
function formatRowCounts({ extra, missing }: RowsDifference, table: string): string[] {
  return (['insert', 'delete'] as const).flatMap((operation) => {
    const [extraCount = 0, missingCount = 0] = [extra, missing].map(
      (changes) =>
        changes.filter((each) => each.table === table && each.operation === operation).length,
    );
    const excess = Math.abs(extraCount - missingCount);
    const rows = `${excess} ${extraCount > missingCount ? 'more' : 'fewer'} row${excess === 1 ? '' : 's'}`;
    const verb = operation === 'insert' ? 'gained' : 'lost';
    return excess > 0 ? `${table} ${verb} ${rows} than in the nearest order.` : [];
  });
}

/** Each review of the baseline classifies every hit again, and reading the SQL is slow. */
const diagnoses = new WeakMap<Observation, Map<string, Diagnosis | undefined>>();

/** The rows and the SQL describe a bug better than any response does. The worst anomaly leads. */
function getRank(diagnosis: Diagnosis | undefined, { schedule }: Observation): number {
  const severity = diagnosis ? ANOMALIES.indexOf(diagnosis.anomaly) / ANOMALIES.length : 1;
  return RANKS.error - (schedule.kind === 'pause' ? 4 : 2) + severity;
}

export function classifyRows(
  difference: RowsDifference,
  { trial, baseline }: Comparison,
): Classification {
  const { id, responses, peers, isLogOnly, context } = difference;
  const diagnosis = diagnoses
    .getOrInsertComputed(trial, () => new Map())
    .getOrInsertComputed(`${id} ${isLogOnly}`, () =>
      isLogOnly ? undefined : diagnoseTrial(trial, difference, baseline, context)?.diagnosis,
    );
  const tables = listTables(difference).sort();
  const kind = diagnosis?.kind ?? 'inconsistent-state';
  return {
    kind,
    subject: `table ${diagnosis?.subject ?? tables.join()}`,
    isHarmful: !isLogOnly,
    ...(isLogOnly && { remark: LOG_REMARK }),
    rank: isLogOnly ? RANKS.text : getRank(diagnosis, trial),
    describe() {
      const locations = tables.map((table) => formatLocation(difference, table));
      const names = formatList(new Set(responses.map(({ name }) => name)));
      const { message, cause, fix } = diagnosis ?? {
        message: [
          `Racing ${names} left ${formatList(locations)} in a state that no order gives one at a time.`,
          ...tables.flatMap((table) => formatRowCounts(difference, table)),
        ].join(' '),
        cause: CAUSES['inconsistent-state'],
        fix: KIND_FIXES[kind],
      };
      const ignore = locations.length === 1 ? locations[0] : undefined;
      return { message, cause, fix, ignore, comparisons: [], marks: [], control: peers[0] };
    },
  };
}
