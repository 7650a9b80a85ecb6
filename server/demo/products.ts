import { html, type Html } from './html.ts';

export interface Product {
  id: string;
  name: string;
  note: string;
  pence: number;
  art: Html;
}

function potted(background: string, pot: string, plant: Html): Html {
  return html`<svg viewBox="0 0 200 170" aria-hidden="true">
    <path fill="${background}" d="M0 0h200v170H0z" />
    ${plant}
    <path fill="${pot}" d="M70 108h60v12h-4l-6 34H80l-6-34h-4z" />
  </svg>`;
}

export const PRODUCTS: Product[] = [
  {
    id: 'rubber-plant',
    name: 'Rubber plant',
    note: 'Glossy, and hard to upset',
    pence: 2400,
    art: potted(
      '#e3ecdc',
      '#c8714a',
      html`<path fill="#2f6b4a" d="M98 110V60h4v50zM100 66C80 48 88 26 100 16c12 10 20 32 0 50z" />
        <path
          fill="#4c8c5e"
          d="M100 98C74 98 58 80 56 58c24 0 42 16 44 40zM100 86c2-24 20-38 44-38-2 22-18 38-44 38z"
        />`,
    ),
  },
  {
    id: 'cactus',
    name: 'Desert cactus',
    note: 'Water it when you remember',
    pence: 1200,
    art: potted(
      '#f7e6cf',
      '#35606b',
      html`<g fill="none" stroke="#5b9666" stroke-linecap="round" stroke-linejoin="round">
          <path stroke-width="24" d="M100 110V42" />
          <path stroke-width="13" d="M96 88H72V64M104 76h24V52" />
        </g>
        <circle fill="#e2666c" cx="100" cy="28" r="7" />`,
    ),
  },
  {
    id: 'snake-plant',
    name: 'Snake plant',
    note: 'Happy in a dark corner',
    pence: 1800,
    art: potted(
      '#dde8ee',
      '#dca93f',
      html`<path
          fill="#6aa06b"
          d="M82 110C68 86 64 62 66 38c16 20 28 46 30 72zM104 110c2-24 14-48 32-66 0 22-6 46-18 66z"
        />
        <path fill="#2f6b4a" d="M91 110c-6-32-2-68 10-96 12 28 14 64 8 96z" />`,
    ),
  },
  {
    id: 'tulips',
    name: 'Spring tulips',
    note: 'Three bulbs, already up',
    pence: 900,
    art: potted(
      '#f5e1e0',
      '#5d6b8c',
      html`<path
          fill="none"
          stroke="#4c8c5e"
          stroke-width="4"
          d="M100 110V50M92 110 70 72M108 110l22-38"
        />
        <path
          fill="#d9535d"
          d="m88 24 7 7 5-10 5 10 7-7v18a12 12 0 0 1-24 0zM57 48l7 7 5-10 5 10 7-7v16a12 12 0 0 1-24 0zM119 48l7 7 5-10 5 10 7-7v16a12 12 0 0 1-24 0z"
        />`,
    ),
  },
];
