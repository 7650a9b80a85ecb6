import './tabs.css';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { TabInfo } from '../../../protocol/admin.ts';
import { sendCommand, connection, tabs } from '../hub/connection.ts';
import { useAtom } from '../ui/atom.ts';
import { Card } from '../ui/card.tsx';
import { formatCount, formatNumber } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { useAction } from '../ui/use-action.ts';
import { WindowedList } from '../ui/windowed-list.tsx';
import { LaunchForm } from './launch-form.tsx';
import { MessageForm } from './message-form.tsx';
import { selectTabs, selection } from './selection.ts';
import { TabRow } from './tab-row.tsx';
import { TabWarnings } from './tab-warnings.tsx';

/** Half a row shows that the list scrolls. */
const ROWS = 8.5;

function matching(all: TabInfo[], filter: string): TabInfo[] {
  const text = filter.trim().toLowerCase();
  if (!text) return all;
  return all.filter(({ name, user, kind, browser, device, state, agent, hub }) =>
    [name, user, kind, browser, device, state, agent, hub].join(' ').toLowerCase().includes(text),
  );
}

async function remove(ids: string[]): Promise<void> {
  await sendCommand('remove tabs', { tabs: ids });
  selectTabs(ids, false);
}

function GoneFromSelection({ all }: { all: TabInfo[] }): VNode | null {
  const listed = new Set(all.map(({ id }) => id));
  const gone = [...useAtom(selection)].filter((id) => !listed.has(id));
  if (useAtom(connection) !== 'connected' || gone.length === 0) return null;
  return (
    <Notice tone="warning">
      <b>
        {formatCount(gone.length, 'selected tab')} {gone.length === 1 ? 'has' : 'have'} gone.
      </b>{' '}
      Commands still go only to the selection.{' '}
      <button class="quiet" onClick={() => selectTabs(gone, false)}>
        Unselect {gone.length === 1 ? 'it' : 'them'}
      </button>
    </Notice>
  );
}

function TabList({ all }: { all: TabInfo[] }): VNode {
  const [filter, setFilter] = useState('');
  const selected = useAtom(selection);
  const { attempt, error } = useAction();
  const shown = matching(all, filter);
  const ids = shown.map(({ id }) => id);
  const listed = all.map(({ id }) => id).filter((id) => selected.has(id));
  const every = ids.length > 0 && ids.every((id) => selected.has(id));
  return (
    <div class="stack tight">
      {(all.length > ROWS || filter) && (
        <input
          type="search"
          aria-label="Filter tabs"
          placeholder="Filter by name, browser, user or state"
          value={filter}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
      )}
      <div class="row tab-tools small">
        <label>
          <input
            type="checkbox"
            checked={every}
            indeterminate={!every && listed.length > 0}
            onChange={() => selectTabs(ids, !every)}
          />
          {filter ? `Select these ${formatNumber(ids.length)}` : 'Select all'}
        </label>
        {listed.length > 0 && (
          <button class="quiet push" onClick={() => attempt(() => remove(listed))}>
            <Icon name="remove" /> Remove {formatCount(listed.length, 'tab')}
          </button>
        )}
      </div>
      <WindowedList label="Tabs" items={shown} rowRem={3} rows={ROWS} getKey={({ id }) => id}>
        {(tab) => (
          <TabRow
            tab={tab}
            selected={selected.has(tab.id)}
            onRename={(name) => attempt(() => sendCommand('rename tab', { id: tab.id, name }))}
          />
        )}
      </WindowedList>
      {shown.length === 0 && <p class="muted">No tab matches. Try fewer letters.</p>}
      <Notice tone="fail">{error}</Notice>
    </div>
  );
}

export function TabsCard(): VNode {
  const all = useAtom(tabs);
  const here = all.filter(({ state }) => state !== 'offline');
  const users = new Set(here.map(({ user }) => user)).size;
  return (
    <Card
      title="Tabs"
      aside={
        <span class="muted">
          {formatCount(here.length, 'tab')}, {formatCount(users, 'user')}
          {here.length < all.length && `, ${formatNumber(all.length - here.length)} offline`}
        </span>
      }
    >
      <LaunchForm />
      {all.length > 0 ? (
        <TabList all={all} />
      ) : (
        <div class="empty">
          <b>No tabs yet</b>
          <p class="muted">Launch a few above, or open the join link below.</p>
        </div>
      )}
      <GoneFromSelection all={all} />
      <TabWarnings tabs={all} />
      <MessageForm />
    </Card>
  );
}
