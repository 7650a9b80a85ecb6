import './database.css';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import {
  type InterleavingEntry,
  abbreviateSql,
  foldStatements,
  formatParameters,
  formatResult,
  listLanes,
  listStatementNotes,
} from '../../../protocol/interleaving-view.ts';
import { type InterleavedStatement, formatLane } from '../../../protocol/interleaving.ts';
import { Card } from '../ui/card.tsx';
import { formatCount } from '../ui/format.ts';

const MAX_STATEMENTS = 14;
const MAX_SQL_LENGTH = 240;
const MAX_VALUE_LENGTH = 60;

function Statement({ statement }: { statement: InterleavedStatement }): VNode {
  const [isExpanded, setExpanded] = useState(false);
  const { sql, parameters = [], role, error } = statement;
  const isAbbreviated =
    sql.length > MAX_SQL_LENGTH ||
    parameters.some((value) => value && value.length > MAX_VALUE_LENGTH);
  const result = formatResult(statement);
  return (
    <div class={role ? `sql-statement ${role}` : 'sql-statement'}>
      <code>{isExpanded ? sql : abbreviateSql(sql, MAX_SQL_LENGTH)}</code>
      {parameters.length > 0 && (
        <code class="muted">
          {formatParameters(statement, isExpanded ? Infinity : MAX_VALUE_LENGTH)}
        </code>
      )}
      <div class="row small">
        {listStatementNotes(statement).map((note, index) => (
          <span class={`badge ${role && index === 0 ? 'tone-fail' : 'tone-warning'}`}>{note}</span>
        ))}
        {result && <span class={error ? 'sql-error' : 'muted'}>{result}</span>}
        {isAbbreviated && (
          <button
            class="quiet push"
            aria-expanded={isExpanded}
            onClick={() => setExpanded(!isExpanded)}
          >
            {isExpanded ? 'Show less' : 'Show all'}
          </button>
        )}
      </div>
    </div>
  );
}

function Entry({ entry }: { entry: InterleavingEntry }): VNode {
  const [isOpen, setOpen] = useState(false);
  if ('statement' in entry) return <Statement statement={entry.statement} />;
  const omittedCount = entry.foldedCount - entry.folded.length;
  return (
    <details onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
      <summary class="muted small">{formatCount(entry.foldedCount, 'other statement')}</summary>
      {isOpen && entry.folded.map((statement) => <Statement statement={statement} />)}
      {omittedCount > 0 && <p class="muted small">The report omits {omittedCount} of them.</p>}
    </details>
  );
}

/** The statements of each request in a lane of its own, in the order in which the server got them. */
export function Interleaving({ statements }: { statements: InterleavedStatement[] }): VNode {
  const lanes = listLanes(statements);
  const entries = foldStatements(statements, MAX_STATEMENTS);
  const isDeadlock = statements.some(({ role }) => role === 'lock');
  const legend = entries.some(({ isInWindow }) => isInWindow) && (
    <span class="sql-legend muted small">
      The window, from{' '}
      {isDeadlock ? 'the first lock to the deadlock' : 'the stale read to the write'}
    </span>
  );
  return (
    <Card title="SQL" aside={legend}>
      <div class="sql-lanes" style={{ '--lane-count': lanes.length }}>
        <div class="sql-lane-names">
          {lanes.map(({ lane, request }) => (
            <p>
              <b>{formatLane(lane)}</b> <code>{request}</code>
            </p>
          ))}
        </div>
        <ol>
          {entries.map((entry) => (
            <li
              class={entry.isInWindow ? 'in-window' : undefined}
              style={{ '--lane-index': lanes.findIndex(({ lane }) => lane === entry.lane) }}
            >
              <div class="sql-entry">
                <b>{formatLane(entry.lane)}</b>
                <Entry entry={entry} />
              </div>
            </li>
          ))}
        </ol>
      </div>
    </Card>
  );
}
