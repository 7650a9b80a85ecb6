import type { ComponentChildren, VNode } from 'preact';

interface Props {
  label: string;
  class?: string;
  head: ComponentChildren[];
  children: ComponentChildren;
}

/** A table that scrolls sideways, by keyboard too, where the screen is narrower than it. */
export function Table({ label, class: name, head, children }: Props): VNode {
  return (
    <div class="table" role="group" aria-label={label} tabIndex={0}>
      <table class={name}>
        <thead>
          <tr>
            {head.map((cell) => (
              <th scope="col">{cell}</th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}
