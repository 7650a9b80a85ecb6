import type { VNode } from 'preact';
import { link } from '../ui/route.ts';

/** The placeholder shown while a run is loading, or when it cannot be loaded. */
export function Unavailable({ error }: { error: string | undefined }): VNode {
  if (!error) return <h1 class="spoken">Reading the run</h1>;
  return (
    <div class="empty">
      <h1>Cannot show this run</h1>
      <p class="muted">{error}</p>
      <a href={link.history}>See the runs in history</a>
    </div>
  );
}
