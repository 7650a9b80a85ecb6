import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Icon } from '../ui/icon.tsx';
import type { Draft } from './draft.ts';
import { TargetFields } from './fields.tsx';
import { NetworkOptions } from './network-options.tsx';

/** The network settings, collapsed behind an "Options" button. */
export function NetworkDisclosure({
  form,
  children,
}: {
  form: Draft;
  children?: ComponentChildren;
}): VNode {
  const [open, setOpen] = useState(false);
  return (
    <>
      <div class="row">
        <button
          type="button"
          class="quiet disclose"
          aria-expanded={open}
          onClick={() => setOpen(!open)}
        >
          <Icon name="next" /> Options
        </button>
        {children}
      </div>
      {open && (
        <div class="stack fire-options">
          <div class="options">
            <TargetFields form={form} />
          </div>
          <NetworkOptions form={form} />
        </div>
      )}
    </>
  );
}
