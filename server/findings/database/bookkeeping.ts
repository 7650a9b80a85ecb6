// Rows that an app writes for any request, whatever comes of it. They show no effect of a write.
import type { Exchange } from '../../../protocol/records.ts';
import type { Experiment } from '../checks.ts';
import type { CheckSender } from '../confirmation/check-sender.ts';
import type { Observation } from '../observation/observation.ts';
import { isAction } from '../observation/response.ts';
import { listChangedColumns } from './background-writes.ts';
import type { RowBaseline } from './row-baseline.ts';
import { getOperation, type MaskedChange } from './row-changes.ts';
import { MASK } from './value-tokens.ts';

type Change = MaskedChange['change'];

/** A shorter value may be in a cookie by chance. */
const MIN_SESSION_ID_CHARS = 12;

const getOutline = (change: Change): string =>
  `${getOperation(change)} ${change.table} ${change.before ? listChangedColumns(change).join() : ''}`;

/** Reads the target's home page in place of the race, and gives the outlines of what that changed. */
export function* findReadOutlines(
  control: Observation,
  sender: CheckSender,
): Experiment<Set<string>> {
  const [lane] = control.lanes;
  const like = control.responses.find((response) => response.lane === 0 && isAction(response));
  if (!lane || !like || like.first.message) return new Set();
  const { request } = like.first;
  const read: Exchange = {
    ...like.first,
    request: {
      method: 'GET',
      url: new URL('/', request.url).href,
      headers: request.headers.filter(([name]) => !/^content-/i.test(name)),
      body: { text: '', bytes: 0, partial: null },
    },
  };
  const record = yield* sender.send({
    kind: 'in-turn',
    order: [lane.index],
    requests: Array.from({ length: lane.index + 1 }, () => read),
    reason: 'which rows any request changes',
  });
  return new Set(record?.database?.changes?.map(getOutline));
}

/** The changes of `control`, less session rows with no content, request logs, and `readOutlines`. */
export function listEffects(
  control: Observation,
  rows: RowBaseline,
  readOutlines: Set<string>,
): MaskedChange[] {
  const exchanges = control.responses.filter(isAction).map(({ first }) => first);
  const paths = exchanges.map(({ request }) => new URL(request.url).pathname);
  const cookies = exchanges
    .flatMap(({ request, response }) => [...request.headers, ...(response?.headers ?? [])])
    .flatMap(([name, value]) => (/^(?:set-)?cookie$/i.test(name) ? value : []))
    .join('\n');
  return rows.getChanges(control).filter(({ table, operation, cells, change }) => {
    const values = Object.values(change.after ?? {}).filter((value) => value !== null);
    const isRequestLog =
      rows.isUnread(table) &&
      values.some((value) => paths.some((path) => path !== '/' && value.includes(path)));
    const isEmptySession =
      cells.every(([, value]) => value === null || value === MASK) &&
      values.some((value) => value.length >= MIN_SESSION_ID_CHARS && cookies.includes(value));
    const isBookkeeping = operation === 'insert' && (isRequestLog || isEmptySession);
    return !isBookkeeping && !readOutlines.has(getOutline(change));
  });
}
