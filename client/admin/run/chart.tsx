import { plot, type PlotOptions } from '@observablehq/plot';
import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';

interface Props {
  /** A text description of the chart, for screen readers. */
  label: string;
  /** The chart is redrawn whenever this object's identity changes. */
  options: PlotOptions;
  /** Called on a click, with the datum under the pointer. */
  onPick?: (datum: unknown) => void;
}

/** An Observable Plot that fills the width it is given. */
export function Chart({ label, options, onPick }: Props): VNode {
  const box = useRef<HTMLDivElement>(null);
  const { height = 170 } = options;
  const drawn = useRef<ReturnType<typeof plot>>(null);
  const [width, setWidth] = useState(0);
  useEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry?.contentRect.width ?? 0));
    if (box.current) observer.observe(box.current);
    return () => observer.disconnect();
  }, []);
  useEffect(() => {
    if (width === 0) return;
    const svg = plot({ ...options, width, height });
    // The Content Security Policy forbids Plot's inline style element. Its rules are in run.css.
    svg.querySelector('style')?.remove();
    svg.setAttribute('aria-hidden', 'true');
    box.current?.replaceChildren(svg);
    drawn.current = svg;
  }, [options, width]);
  return (
    <div
      ref={box}
      class="chart"
      style={{ height: `${height}px`, cursor: onPick ? 'pointer' : undefined }}
      role="img"
      aria-label={label}
      onClick={() => {
        if (drawn.current?.value) onPick?.(drawn.current.value);
      }}
    />
  );
}

/** A line's entry in a legend. */
export function LineKey(props: { name: string; colour: string; dashed?: boolean }): VNode {
  const borderTop = `2px ${props.dashed ? 'dashed' : 'solid'} var(--${props.colour})`;
  return (
    <span>
      <i class="key" style={{ borderTop }} />
      {props.name}
    </span>
  );
}
