import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { BrowserName } from '../../../protocol/admin.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { sendCommand } from '../hub/connection.ts';
import { formatCount } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { useAction } from '../ui/use-action.ts';

export function LaunchForm(): VNode {
  const [amount, setAmount] = useState('4');
  const [browser, setBrowser] = useState<BrowserName>('chromium');
  const { attempt, busy, error } = useAction();
  return (
    <form
      class="stack tight"
      onSubmit={(event) => {
        event.preventDefault();
        attempt(() => sendCommand('launch', { count: Number(amount), browser }));
      }}
    >
      <div class="row launch-row">
        <input
          type="number"
          aria-label="How many tabs"
          required
          min={1}
          max={browser === 'light' ? LIMITS.tabs : LIMITS.browsers}
          value={amount}
          onInput={(event) => setAmount(event.currentTarget.value)}
        />
        <select
          aria-label="Browser"
          value={browser}
          onChange={(event) => setBrowser(event.currentTarget.value as BrowserName)}
        >
          <option value="chromium">Chromium</option>
          <option value="firefox">Firefox</option>
          <option value="light">Light</option>
        </select>
        <button class="launch" aria-disabled={busy}>
          {busy && <Icon name="running" />}
          {busy ? 'Launching' : `Launch ${formatCount(Number(amount), 'tab')}`}
        </button>
      </div>
      {browser === 'light' && (
        <p class="muted small">Light tabs have cookies but no browser. Thousands fit.</p>
      )}
      <Notice tone="fail">{error}</Notice>
    </form>
  );
}
