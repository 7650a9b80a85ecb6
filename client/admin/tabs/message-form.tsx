import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { InputError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { sendCommand } from '../hub/connection.ts';
import { useAtom } from '../ui/atom.ts';
import { formatCount } from '../ui/format.ts';
import { Notice } from '../ui/notice.tsx';
import { useAction } from '../ui/use-action.ts';
import { getSelectedTabs, selection } from './selection.ts';

export function MessageForm(): VNode {
  const [message, setMessage] = useState('');
  const [sent, setSent] = useState('');
  const { attempt, error } = useAction();
  const selected = useAtom(selection).size;
  const audience = selected > 0 ? formatCount(selected, 'selected tab') : 'all tabs';
  const kind = selected > 0 ? 'selected tab' : 'tab';
  const send = async (): Promise<void> => {
    setSent('');
    if (!message.trim()) throw new InputError('The message is blank. Type one first.');
    const { here, offline } = await sendCommand('send message', {
      message,
      tabs: getSelectedTabs(),
    });
    if (here + offline === 0) throw new InputError(`Not sent: no ${kind} is here.`);
    const later = offline > 0 ? `, and kept for ${formatCount(offline, 'offline tab')}` : '';
    setSent(`Sent to ${formatCount(here, kind)}${later}: ${message}`);
    setMessage((now) => (now === message ? '' : now));
  };
  return (
    <form
      onSubmit={(event) => {
        event.preventDefault();
        attempt(send);
      }}
    >
      <div class="row">
        <input
          class="grow"
          aria-label="Message"
          placeholder={`Message to ${audience}`}
          required
          maxLength={LIMITS.messageChars}
          value={message}
          onInput={(event) => setMessage(event.currentTarget.value)}
        />
        <button>Send</button>
      </div>
      <p role="status" class="muted small clip">
        {sent}
      </p>
      <Notice tone="fail">{error}</Notice>
    </form>
  );
}
