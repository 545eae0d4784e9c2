import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Slugger from 'github-slugger';
import { marked } from 'marked';
import { ROOT, sourceFiles } from '../checkout.mjs';

/** @typedef {{ language: string, text: string, line: number }} Block `line` is its first line's */
/** @typedef {ReturnType<typeof parsePage>} Page */

/**
 * @param {string} path relative to the checkout
 * @param {string} text
 */
export function parsePage(path, text) {
  /** @type {Block[]} */
  const blocks = [];
  /** @type {string[]} */
  const links = [];
  const anchors = new Set([...text.matchAll(/<a (?:id|name)="([^"]+)"/g)].map(([, id]) => id));
  const slugger = new Slugger();
  const fences = text
    .split('\n')
    .flatMap((line, at) => (/^[\s>]*(```|~~~)+\w/.test(line) ? at + 1 : []));

  void marked.walkTokens(marked.lexer(text), (token) => {
    if (token.type === 'link' || token.type === 'image') links.push(token.href);
    if (token.type === 'heading') anchors.add(slugger.slug(plainText(token)));
    if (token.type === 'code' && token.lang) {
      const line = (fences[blocks.length] ?? 0) + 1;
      blocks.push({ language: token.lang.split(' ')[0], text: token.text, line });
    }
  });
  return { path, text, blocks, links, anchors };
}

/**
 * @param {{ raw: string, text?: string, tokens?: import('marked').Token[] }} token
 * @returns {string}
 */
function plainText({ text = '', tokens }) {
  return tokens ? tokens.map(plainText).join('') : text;
}

/** Every Markdown page of the project. The API reports are generated, and are not pages. */
export function readPages() {
  return sourceFiles()
    .filter((path) => path.endsWith('.md') && !path.endsWith('.api.md'))
    .map((path) => parsePage(path, readFileSync(join(ROOT, path), 'utf8')));
}

/**
 * The links of a page that lead to no file, or to no heading. Links to other sites are not followed.
 *
 * @param {Page} page
 * @param {Page[]} pages
 */
export function brokenLinks(page, pages) {
  return page.links.filter((link) => {
    if (/^[a-z][a-z+]*:/.test(link)) return false;
    const [file = '', anchor] = link.split('#').map(decodeURIComponent);
    const path = file ? join(page.path, '..', file) : page.path;
    const target = pages.find((each) => each.path === path);
    if (target) return Boolean(anchor) && !target.anchors.has(anchor);
    return file.startsWith('/') || path.startsWith('..') || !existsSync(join(ROOT, path));
  });
}
