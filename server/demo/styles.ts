import { Html } from './html.ts';

// Flat colours and system fonts: a crowd of browsers draws this page at once.
export const STYLES = new Html(`<style>
* { box-sizing: border-box }
body { margin: 0 auto; max-width: 64rem; padding: 0 1.25rem; background: #fbf8f2; color: #22302a;
  font: 1rem/1.5 system-ui, sans-serif }
a { color: #24593d }
h1, .brand { font-family: Georgia, serif; font-weight: 400 }
h1 { margin: 2.25rem 0 .5rem; font-size: clamp(1.9rem, 5vw, 2.9rem); line-height: 1.15 }
h2 { margin: 0; font-size: 1.05rem }
header, nav { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem 1.25rem }
header { justify-content: space-between; padding: 1.1rem 0; border-bottom: 1px solid #e2dccf }
header a { text-decoration: none }
.brand { font-size: 1.5rem }
.who { padding: .2rem .8rem; border-radius: 1rem; background: #e3ecdc; font-weight: 600 }
.quiet, footer { color: #59655e }
footer { margin-top: 2.5rem; padding: 1.1rem 0; border-top: 1px solid #e2dccf; font-size: .875rem }
.products { display: grid; grid-template-columns: repeat(auto-fit, minmax(10rem, 1fr)); gap: 1rem;
  margin-top: 2rem }
article, .panel { border: 1px solid #e2dccf; background: #fff }
article { display: grid; grid-template-rows: auto auto 1fr auto }
article h2 { padding: .8rem 1rem 0 }
article p { margin: 0; padding: 0 1rem; font-size: .9rem }
article form { display: flex; align-items: center; justify-content: space-between; padding: 1rem }
.panel { display: grid; gap: 1rem; max-width: 30rem; margin-top: 1.25rem; padding: 1.25rem }
.panel form { display: flex; flex-wrap: wrap; align-items: end; gap: .5rem }
.panel p { margin: 0 }
label { display: grid; flex: 1; font-size: .9rem }
input, button { padding: .45rem .9rem; border: 1px solid #24593d; border-radius: .3rem; font: inherit }
input { width: 100%; border-color: #8a948d; font-size: 1rem }
button { background: #24593d; color: #fff; cursor: pointer }
button.plain { background: none; color: #24593d }
table { width: 100%; border-collapse: collapse }
td, th { padding: .45rem 0; border-bottom: 1px solid #eee9dd; text-align: left }
td:last-child { text-align: right }
.notice { padding: .6rem .9rem; border-left: 4px solid #c8714a; background: #f7e6cf }
</style>`);
