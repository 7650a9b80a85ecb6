import type { VNode } from 'preact';

/** Renders a message from the hub as text, with each part between backticks as code. */
export function Message({ text }: { text: string }): VNode {
  const parts = text.split(/(?<!`)`([^`\n]+)`(?!`)/);
  return <>{parts.map((part, index) => (index % 2 === 1 ? <code>{part}</code> : part))}</>;
}
