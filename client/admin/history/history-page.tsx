import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { RunSummary } from '../../../protocol/report.ts';
import { sendCommand } from '../hub/connection.ts';
import { useAnswer } from '../hub/use-answer.ts';
import { KIND_TITLES } from '../../../protocol/finding-kinds.ts';
import { VerdictBadge } from '../run/verdict-badge.tsx';
import { formatCount, formatDate, formatTime } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { Pager } from '../ui/pager.tsx';
import { link } from '../ui/route.ts';
import { useTitle } from '../ui/shell.tsx';
import { useAction } from '../ui/use-action.ts';
import { useThrottled } from '../ui/use-throttled.ts';

const PAGE = 25;

interface RowProps {
  run: RunSummary;
  selected: boolean;
  onToggle: () => void;
}

function Row({ run, selected, onToggle }: RowProps): VNode {
  const fields = [
    run.sustained && `load of ${formatCount(run.sustained.requests, 'request')}`,
    (!run.sustained || run.rounds > 0) && formatCount(run.rounds, 'round'),
    formatCount(run.users + (run.sustained?.users ?? 0), 'user'),
    formatTime(run.durationMs),
    run.fire === 'direct' && 'direct',
    (run.state === 'stopped' || run.state === 'interrupted') && run.state,
  ];
  return (
    <li class={`history-row ${selected ? 'selected' : ''}`}>
      <input
        type="checkbox"
        aria-label={`Select the run of ${run.title}, ${formatDate(run.startedAt)}`}
        checked={selected}
        onChange={onToggle}
      />
      <span class="history-verdict">
        <VerdictBadge run={run} />
      </span>
      <div class="history-title">
        <a class="clip" href={link.run(run.id)}>
          {run.title}
        </a>
        <span class="muted small">{fields.filter(Boolean).join(' · ')}</span>
      </div>
      <span class="row">
        {run.kinds.map((kind) => (
          <span class="badge tone-fail">{KIND_TITLES[kind]}</span>
        ))}
      </span>
      <time class="muted small" dateTime={run.startedAt}>
        {formatDate(run.startedAt)}
      </time>
    </li>
  );
}

function Empty({ search }: { search: string }): VNode {
  return (
    <div class="empty">
      <b>{search ? `No run matches “${search}”` : 'No runs yet'}</b>
      <p class="muted">
        {search ? (
          'Try part of a URL, a verdict or a kind of finding.'
        ) : (
          <>
            <a href={link.home}>Fire some tabs</a>, or use <code>startgate run</code>. Every run is
            kept here.
          </>
        )}
      </p>
    </div>
  );
}

export function HistoryPage(): VNode {
  const [typed, setTyped] = useState('');
  const [page, setPage] = useState(0);
  const [selected, setSelected] = useState<RunSummary[]>([]);
  const confirmation = useRef<HTMLDialogElement>(null);
  const { attempt, error } = useAction();
  const search = useThrottled(typed.trim(), 200);
  // Fetch one extra run to find out whether there is a next page.
  const answer = useAnswer('list runs', { search, limit: PAGE + 1, offset: page * PAGE });
  const runs = answer.value?.runs;
  useTitle('History');

  const isSelected = (run: RunSummary): boolean => selected.some(({ id }) => id === run.id);
  // The selection outlasts a search, for Compare. Only the rows on screen can be deleted.
  const deletable = runs?.slice(0, PAGE).filter(isSelected) ?? [];
  const hiddenCount = selected.length - deletable.length;
  const deselect = ({ id }: RunSummary): void =>
    setSelected((now) => now.filter((run) => run.id !== id));
  const compare = (): void => {
    const [before, after] = selected.toSorted((a, b) => a.startedAt.localeCompare(b.startedAt));
    if (before && after) location.hash = link.compare(before.id, after.id);
  };
  const remove = async (): Promise<void> => {
    for (const run of deletable) {
      await sendCommand('delete run', { id: run.id });
      deselect(run);
    }
    setPage(0);
  };
  return (
    <div class="page stack">
      <h1>History</h1>
      <div class="card">
        <div class="row">
          <input
            type="search"
            class="history-search"
            aria-label="Search runs"
            placeholder="Search by target, verdict or finding"
            maxLength={200}
            value={typed}
            onInput={(event) => {
              setTyped(event.currentTarget.value);
              setPage(0);
            }}
          />
          <span class="muted small push">
            {selected.length > 0
              ? `${selected.length} selected${hiddenCount > 0 ? `, ${hiddenCount} not shown` : ''}`
              : 'Select two runs to compare them'}
          </span>
          <button disabled={selected.length !== 2} onClick={compare}>
            <Icon name="swapped" /> Compare
          </button>
          <button
            disabled={deletable.length === 0}
            onClick={() => confirmation.current?.showModal()}
          >
            <Icon name="remove" /> Delete
          </button>
        </div>
        <Notice tone="fail">{error || answer.error}</Notice>
        {runs?.length === 0 ? (
          <Empty search={search} />
        ) : (
          <ul aria-label="Runs">
            {runs?.slice(0, PAGE).map((run) => (
              <Row
                key={run.id}
                run={run}
                selected={isSelected(run)}
                onToggle={() => (isSelected(run) ? deselect(run) : setSelected([...selected, run]))}
              />
            ))}
          </ul>
        )}
        <Pager
          noun="runs"
          page={page}
          size={PAGE}
          total={page * PAGE + (runs?.length ?? 0)}
          openEnded
          onPage={setPage}
        />
      </div>
      <dialog ref={confirmation} class="confirmation" aria-label="Confirm deletion">
        <form method="dialog" class="stack">
          <h2>Delete {formatCount(deletable.length, 'run')}?</h2>
          <ul class="deleted-runs small" aria-label="Runs to delete">
            {deletable.map(({ title, startedAt }) => (
              <li class="clip">
                <span class="muted">{formatDate(startedAt)}</span> {title}
              </li>
            ))}
          </ul>
          <p>The rounds and the evidence go too. This cannot be undone.</p>
          {hiddenCount > 0 && (
            <p class="muted">Not shown, and so kept: {formatCount(hiddenCount, 'selected run')}.</p>
          )}
          <div class="row">
            <button class="push">Cancel</button>
            <button class="danger" onClick={() => attempt(remove)}>
              Delete for good
            </button>
          </div>
        </form>
      </dialog>
    </div>
  );
}
