import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef } from 'preact/hooks';
import icon from '../../../public/icon.svg?inline';
import { useAtom } from './atom.ts';
import { link, route } from './route.ts';

interface Props {
  /** What follows the name in the top bar. */
  bar?: ComponentChildren;
  children: ComponentChildren;
}

/** The frame of the dashboard and of the HTML report. */
export function Shell({ bar, children }: Props): VNode {
  const main = useRef<HTMLElement>(null);
  const here = useAtom(route);
  const opened = useRef(here);
  // A hash change loads no page, so reset focus and scroll for keyboard and screen reader users.
  useLayoutEffect(() => {
    if (here === opened.current) return;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [here]);
  return (
    <>
      <header class="top-bar">
        <a class="brand" href={link.home}>
          <img src={icon} alt="" width={24} height={24} />
          <span>Startgate</span>
        </a>
        {bar}
      </header>
      <main ref={main} tabIndex={-1}>
        {children}
      </main>
    </>
  );
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · Startgate`;
  }, [title]);
}
