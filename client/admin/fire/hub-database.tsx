import type { VNode } from 'preact';
import { hub } from '../hub/connection.ts';
import { useAtom } from '../ui/atom.ts';

/** Names the database that the hub was started with, if it has one. */
export function HubDatabase(): VNode | null {
  const database = useAtom(hub)?.database;
  if (!database) return null;
  return (
    <p class="muted small">
      Rounds are compared by the rows of <code>{database.displayUrl}</code>, and rolled back.
      {database.proxyPort === undefined && ' With no proxy there are no pause points.'}
    </p>
  );
}
