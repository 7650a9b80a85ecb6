const STYLE = {
  all: 'initial',
  position: 'fixed',
  inset: 'auto 0 0',
  zIndex: '2147483647',
  padding: '12px 16px',
  background: '#171b22',
  color: '#fff',
  font: '16px/1.4 system-ui, sans-serif',
  textAlign: 'center',
  pointerEvents: 'none',
};

let banner: HTMLElement | undefined;

/** Shows a Startgate banner over the target's page. It ignores clicks and sits outside `<body>`. */
export function showBanner(notice: readonly [heading: string, text: string] | null): void {
  banner?.remove();
  if (!notice) return;
  const [heading, text] = notice;
  banner = document.createElement('startgate-banner');
  banner.setAttribute('role', 'status');
  // A Content Security Policy can forbid a style attribute, but not setting style properties.
  Object.assign(banner.style, STYLE);
  const strong = Object.assign(document.createElement('b'), { textContent: `${heading}. ` });
  banner.attachShadow({ mode: 'open' }).append(strong, text);
  document.documentElement.append(banner);
}
