import type { VNode } from 'preact';
import { sendCommand } from '../hub/connection.ts';
import { editDraft } from './draft.ts';

interface Props {
  /** The path of the demo shop page to use as the target. */
  path?: string;
  attempt: (work: () => Promise<unknown>) => void;
}

export function DemoButtons({ path = '', attempt }: Props): VNode {
  const aim = async (fixed: boolean): Promise<void> => {
    editDraft({ url: '' });
    editDraft({ url: (await sendCommand('open demo', { fixed })).url + path });
  };
  return (
    <div class="row push demo small">
      <span class="muted">No app to hand?</span>
      {[false, true].map((fixed) => (
        <button type="button" class="quiet" onClick={() => attempt(() => aim(fixed))}>
          {fixed ? 'Fixed shop' : 'Demo shop'}
        </button>
      ))}
    </div>
  );
}
