import type { Exchange, RoundRecord } from '../../../protocol/records.ts';
import type { Evidence, Finding } from '../../../protocol/report.ts';
import { formatRequestName } from '../../../protocol/request-name.ts';

const isStateRead = ({ phase, role }: Exchange): boolean =>
  phase === 'after' && role !== 'resource';

/**
 * Adds to both sides of `evidence` the `after` reads that show the damaged state, from the records
 * of its two rounds. The raced responses often look right one by one.
 */
export function withStateReads(
  { comparisons = [] }: Finding,
  evidence: Evidence,
  raceRecord: RoundRecord | undefined,
  controlRecord: RoundRecord | undefined,
): Evidence {
  const { inTurn } = evidence;
  if (!inTurn || !raceRecord || !controlRecord) return evidence;
  const isCompared = ({ request, user }: Exchange): boolean => {
    const origin = request.url.split('/', 3).join('/');
    const name = formatRequestName({ ...request, text: request.body.text }, origin);
    return comparisons.some(
      ({ request: title, together }) =>
        title === `${name}, afterwards` &&
        together.replies.some(({ differs, users }) => differs && users.includes(user)),
    );
  };
  const listed = evidence.exchanges.filter(isStateRead);
  const reads =
    listed.length > 0
      ? listed
      : raceRecord.exchanges.filter((each) => isStateRead(each) && isCompared(each));
  const controlReads = reads.flatMap(
    (read) =>
      controlRecord.exchanges.findLast(
        (each) =>
          isStateRead(each) &&
          each.step === read.step &&
          each.role === read.role &&
          each.user === read.user,
      ) ?? [],
  );
  if (controlReads.length === 0) return evidence;
  const addReads = (exchanges: Exchange[], added: Exchange[]): Exchange[] =>
    exchanges.some(isStateRead) ? exchanges : [...exchanges, ...added];
  return {
    ...evidence,
    exchanges: addReads(evidence.exchanges, reads),
    inTurn: { ...inTurn, exchanges: addReads(inTurn.exchanges, controlReads) },
  };
}
