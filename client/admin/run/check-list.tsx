import type { VNode } from 'preact';
import type { CheckSummary, Report } from '../../../protocol/report.ts';
import { Card } from '../ui/card.tsx';
import { formatTime } from '../ui/format.ts';
import { usePaged } from '../ui/pager.tsx';
import { Table } from '../ui/table.tsx';

const KINDS: Record<CheckSummary['kind'], string> = {
  'in-turn': 'The steps, one at a time',
  race: 'The race again',
  read: 'Reads only',
};

/** `maxTabCount` is the tab count of the run's largest race. */
function describeCheck(
  { kind, hurry, withoutRace, tabs }: CheckSummary,
  maxTabCount: number,
): string {
  if (hurry) return 'The steps again';
  if (withoutRace) return 'A round without the race';
  const isSubset = kind !== 'read' && tabs < maxTabCount;
  return KINDS[kind] + (isSubset ? `, in ${tabs} of ${maxTabCount} tabs` : '');
}

/** What was sent after the control round, and why. */
export function CheckList({ report }: { report: Report }): VNode {
  const { checks = [], rounds } = report;
  const maxTabCount = rounds.reduce((max, { tabs }) => Math.max(max, tabs), 0);
  const [shown, pager] = usePaged(checks, 10, 'checks');
  return (
    <Card title="Checks" aside={pager}>
      <Table label="Checks" head={['Round', 'Sent', 'To learn about', 'Took']}>
        {shown.map((check) => (
          <tr key={check.number}>
            <td>{check.number}</td>
            <td>{describeCheck(check, maxTabCount)}</td>
            <td>{check.reason}</td>
            <td>{formatTime(check.durationMs)}</td>
          </tr>
        ))}
      </Table>
    </Card>
  );
}
