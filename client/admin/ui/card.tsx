import type { ComponentChildren, VNode } from 'preact';
import { useId } from 'preact/hooks';

interface Props {
  title: string;
  /** Content shown beside the title. */
  aside?: ComponentChildren;
  children: ComponentChildren;
}

/** A titled region of a page. */
export function Card({ title, aside, children }: Props): VNode {
  const id = useId();
  return (
    <section class="card" aria-labelledby={id}>
      <div class="card-head">
        <h2 id={id}>{title}</h2>
        {aside}
      </div>
      {children}
    </section>
  );
}
