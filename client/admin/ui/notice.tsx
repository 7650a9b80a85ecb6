import type { ComponentChildren, VNode } from 'preact';
import { Icon } from './icon.tsx';
import { Message } from './message.tsx';

interface Props {
  tone: 'info' | 'warning' | 'fail';
  children: ComponentChildren;
}

/** An inline message. Renders nothing if it has no content. */
export function Notice({ tone, children }: Props): VNode | null {
  if (!children) return null;
  return (
    <div class={`notice tone-${tone}`} role={tone === 'fail' ? 'alert' : undefined}>
      <Icon name={tone} />
      <div>{typeof children === 'string' ? <Message text={children} /> : children}</div>
    </div>
  );
}
