import type { VNode } from 'preact';

const RING = 'M8 1.75a6.25 6.25 0 1 0 0 12.5 6.25 6.25 0 0 0 0-12.5';

const PATHS = {
  again: 'M13.5 8A5.5 5.5 0 1 1 11.7 3.9M12.5 1.5v3h-3',
  back: 'M10 3 5 8l5 5',
  clean: `${RING}M5.3 8.2l1.9 1.9 3.5-3.8`,
  copy: 'M5.5 5.5h8v8h-8zM10.5 3V2.5h-8v8H3',
  cross: 'M4 4l8 8M12 4l-8 8',
  download: 'M8 2v8M4.5 7 8 10.5 11.5 7M2.5 13.5h11',
  edit: 'M2.5 13.5l.7-3.2 7.8-7.8 2.5 2.5-7.8 7.8z',
  fail: 'M5.4 1.75h5.2l3.65 3.65v5.2l-3.65 3.65H5.4L1.75 10.6V5.4zM6 6l4 4M10 6l-4 4',
  fire: 'M4.5 2.5v11l9-5.5z',
  info: `${RING}M8 7.5V11M8 5v.01`,
  next: 'M6 3l5 5-5 5',
  open: 'M9.5 2.5h4v4M13.5 2.5l-6 6M11.5 9.5v4h-9v-9h4',
  remove: 'M2.5 4.5h11M6 4.5v-2h4v2M4 4.5l.6 9h6.8l.6-9',
  running: 'M14.25 8A6.25 6.25 0 1 1 8 1.75',
  shared: 'M3 6h10M3 10h10',
  stop: 'M3.5 3.5h9v9h-9z',
  swapped: 'M2.5 5h11L11 2.5M13.5 11h-11L5 13.5',
  unchecked: `${RING}M5.5 8h5`,
  warning: 'M8 2l6.5 11.5h-13zM8 6.5v3M8 11.5v.01',
};

export type IconName = keyof typeof PATHS;

/** Decoration: the text beside it, or its button's label, carries the meaning. */
export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
