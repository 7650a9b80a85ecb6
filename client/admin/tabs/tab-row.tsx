import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { TabInfo } from '../../../protocol/admin.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { NONE, formatNumber } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { selectTabs } from './selection.ts';

const STATE_TONES = { ready: 'clean', busy: 'info', offline: 'plain' };

interface Props {
  tab: TabInfo;
  selected: boolean;
  onRename: (name: string) => void;
}

function NameBox({ name, onDone }: { name: string; onDone: (name: string) => void }): VNode {
  const box = useRef<HTMLInputElement>(null);
  const settled = useRef(false);
  useLayoutEffect(() => {
    box.current?.focus();
    box.current?.select();
  }, []);
  // Removing the input fires blur, which must not save a name that Escape has just cancelled.
  const settle = (value: string): void => {
    if (!settled.current) onDone(value.trim() || name);
    settled.current = true;
  };
  return (
    <input
      ref={box}
      class="grow"
      aria-label="New name"
      maxLength={LIMITS.nameChars}
      defaultValue={name}
      onBlur={(event) => settle(event.currentTarget.value)}
      onKeyDown={(event) => {
        if (event.key !== 'Enter' && event.key !== 'Escape') return;
        event.preventDefault();
        settle(event.key === 'Enter' ? event.currentTarget.value : name);
        event.currentTarget.parentElement?.querySelector('button')?.focus();
      }}
    />
  );
}

export function TabRow({ tab, selected, onRename }: Props): VNode {
  const [renaming, setRenaming] = useState(false);
  const fields = [
    tab.kind,
    tab.kind !== 'light' && tab.browser,
    tab.device,
    tab.agent && `agent ${tab.agent}`,
    tab.hub && `hub ${tab.hub}`,
  ]
    .filter(Boolean)
    .join(' · ');
  const latency = tab.latencyMs === null ? NONE : `${formatNumber(Math.ceil(tab.latencyMs))} ms`;
  return (
    <div class={`tab-row ${selected ? 'selected' : ''}`}>
      <input
        type="checkbox"
        aria-label={`Select ${tab.name}`}
        checked={selected}
        onChange={(event) => selectTabs([tab.id], event.currentTarget.checked)}
      />
      {renaming ? (
        <NameBox
          name={tab.name}
          onDone={(name) => {
            setRenaming(false);
            if (name !== tab.name) onRename(name);
          }}
        />
      ) : (
        <>
          <div class="grow">
            <div class="clip" title={`${tab.name}, user ${tab.user}`}>
              <b>{tab.name}</b>{' '}
              <span class="muted small">
                as {tab.user}
                {tab.signedIn && ', opened the link'}
              </span>
            </div>
            <div class="clip muted tab-facts" title={`${fields} · ${tab.address}`}>
              {fields}
            </div>
          </div>
          <div class="tab-state">
            <span class={`badge tone-${tab.hidden ? 'warning' : STATE_TONES[tab.state]}`}>
              {tab.state}
              {tab.hidden && ', hidden'}
            </span>
            <span class="muted tab-facts">
              <span class="spoken">Latency </span>
              {latency}
            </span>
          </div>
        </>
      )}
      <button
        class="quiet square"
        aria-label={`Rename ${tab.name}`}
        title="Rename"
        onClick={() => setRenaming(true)}
      >
        <Icon name="edit" />
      </button>
    </div>
  );
}
