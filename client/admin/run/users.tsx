import type { VNode } from 'preact';
import type { Report } from '../../../protocol/report.ts';
import { Card } from '../ui/card.tsx';
import { formatNumber, formatTruncatedList } from '../ui/format.ts';
import { Table } from '../ui/table.tsx';

type User = Report['users'][number];

function grouped(users: User[], keyOf: (user: User) => string): [User, ...User[]][] {
  const groups = new Map<string, [User, ...User[]]>();
  for (const user of users) {
    const group = groups.get(keyOf(user));
    if (group) group.push(user);
    else groups.set(keyOf(user), [user]);
  }
  return [...groups.values()];
}

/** Such as `2 joined, 8 launched`. */
export function formatKinds(users: User[]): string {
  return grouped(users, ({ kind }) => kind)
    .map((group) => `${formatNumber(group.length)} ${group[0].kind}`)
    .join(', ');
}

/** Who took part, by kind of tab and browser. */
export function Users({ users }: { users: User[] }): VNode {
  return (
    <Card title="Users">
      <Table label="Users by kind of tab" head={['Kind', 'Browser', 'Tabs', 'Users']}>
        {grouped(users, ({ kind, browser }) => `${kind} ${browser}`).map((group) => (
          <tr>
            <th scope="row">{group[0].kind}</th>
            <td>{group[0].browser}</td>
            <td>{formatNumber(group.reduce((sum, { tabs }) => sum + tabs, 0))}</td>
            <td>
              {formatTruncatedList(
                group.map(({ name }) => name),
                12,
              )}
            </td>
          </tr>
        ))}
      </Table>
    </Card>
  );
}
