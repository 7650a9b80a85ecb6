import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { Report } from '../../../protocol/report.ts';
import { Card } from '../ui/card.tsx';
import { NONE } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { Pager, usePaged } from '../ui/pager.tsx';
import { Table } from '../ui/table.tsx';
import { useRounds } from './round-source.ts';
import { buildSessionMarks, type SessionMark } from './session-marks.ts';

const USERS_A_PAGE = 20;

interface Props {
  report: Report;
  number: number;
  onPick: (number: number) => void;
}

const isWrong = ({ state }: SessionMark): boolean => state === 'shared' || state === 'swapped';

function Chip({ value, state, detail }: SessionMark): VNode {
  return (
    <span
      class={`session session-${state}`}
      title={`${value}: ${state === 'swapped' ? `swapped, held by ${detail}` : state}`}
    >
      <code class="clip">{value.replace(/[‹›]/g, '')}</code>
      {state === 'kept' && <span>kept</span>}
      {(state === 'shared' || state === 'swapped') && (
        <b>
          <Icon name={state} />
          <span class="clip">{state === 'shared' ? `shared ${detail}` : `${detail}'s`}</span>
        </b>
      )}
    </span>
  );
}

/** A grid of users (rows) by rounds (columns), showing the session that the target issued. */
export function SessionGrid({ report, number, onPick }: Props): VNode {
  // Each column needs a whole round's record, which for a large crowd is megabytes.
  const size = report.users.length > 100 ? 3 : 7;
  const { rounds, control } = report;
  const at = rounds.findIndex((round) => round.number === number);
  const page = Math.floor((at < 0 ? Math.max(0, rounds.length - 1) : at) / size);
  const numbers = [
    ...rounds.slice(page * size, (page + 1) * size),
    ...(control ? [control] : []),
  ].map((round) => round.number);
  const readings = useRounds(report.id, numbers);
  const [chosen, choose] = useState('');

  const { cookies, cookie, columns, users } = useMemo(() => {
    const records = [...readings.values()].flatMap(({ round }) => round ?? []);
    const cells = records.flatMap(({ sessions }) => sessions);
    const cookies = [...new Set(cells.map((cell) => cell.cookie))];
    const cookie = [chosen, ...report.findings.map((each) => each.cookie), ...cookies].find(
      (name) => name && cookies.includes(name),
    );
    const columns = new Map(
      records.map((round) => [
        round.number,
        buildSessionMarks(report, round, cookie ?? '', records),
      ]),
    );
    const users = [
      ...new Set([...report.users.map(({ name }) => name), ...cells.map((c) => c.user)]),
    ];
    // If the users fill several pages, list those with a shared or swapped session first.
    const wronged = (user: string): number =>
      Number(columns.get(number)?.get(user)?.some(isWrong) ?? false);
    if (users.length > USERS_A_PAGE) users.sort((a, b) => wronged(b) - wronged(a));
    return { cookies, cookie, columns, users };
  }, [readings, report, chosen, number]);
  const [shown, userPager] = usePaged(users, USERS_A_PAGE, 'users');

  const heading = (each: number): VNode => (
    <button class="quiet" aria-pressed={each === number} onClick={() => onPick(each)}>
      {each === control?.number ? 'Control' : `Round ${each}`}
    </button>
  );
  const cell = (user: string, each: number): VNode => {
    const marks = columns.get(each)?.get(user) ?? [];
    const blank = readings.get(each)?.error ? 'left out' : columns.has(each) && NONE;
    return (
      <td class={each === number ? 'current' : undefined}>
        {marks.length > 0 ? marks.map((mark) => <Chip {...mark} />) : blank}
      </td>
    );
  };
  const tools = (
    <>
      {cookies.length > 1 ? (
        <select aria-label="Cookie" value={cookie} onChange={(e) => choose(e.currentTarget.value)}>
          {cookies.map((name) => (
            <option value={name}>{name}</option>
          ))}
        </select>
      ) : (
        <code class="muted clip">{cookie}</code>
      )}
      <Pager
        noun="columns"
        page={page}
        size={size}
        total={rounds.length}
        onPage={(to) => onPick(rounds[to * size]?.number ?? number)}
      />
    </>
  );
  return (
    <Card title="Sessions" aside={tools}>
      {cookie ? (
        <>
          <Table label="Users by session" class="sessions" head={['User', ...numbers.map(heading)]}>
            {shown.map((user) => (
              <tr key={user}>
                <th scope="row" class="clip" title={user}>
                  {user}
                </th>
                {numbers.map((each) => cell(user, each))}
              </tr>
            ))}
          </Table>
          <div class="legend">
            <span>Each cell is the session that a user was issued.</span>
            <span>
              <Icon name="shared" /> shared with those of the same letter
            </span>
            <span>
              <Icon name="swapped" /> swapped: the user named held it
            </span>
          </div>
          {userPager}
        </>
      ) : (
        <p class="muted">
          {readings.size < numbers.length
            ? 'Reading the rounds…'
            : [...readings.values()].every(({ error }) => error)
              ? 'The detail of these rounds is not available.'
              : 'No session cookie was seen in these rounds. If the target has sessions, fire at a page that starts one.'}
        </p>
      )}
    </Card>
  );
}
