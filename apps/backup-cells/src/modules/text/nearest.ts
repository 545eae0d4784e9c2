import editDistance from 'leven';

/** The candidate that `word` is most likely a misspelling of, if any is close. */
function nearest(word: string, candidates: readonly string[]): string | undefined {
  const typed = word.toLowerCase().replaceAll('-', '_').slice(0, 100);
  let best: string | undefined;
  let bestDistance = Math.max(2, Math.floor(typed.length / 3)) + 1;
  for (const candidate of candidates) {
    const distance = editDistance(typed, candidate.toLowerCase());
    if (distance < bestDistance && distance < candidate.length) {
      [best, bestDistance] = [candidate, distance];
    }
  }
  return best;
}

/** "Did you mean …?", or else the list of all that would do. */
export function suggestion(word: string, candidates: readonly string[]): string {
  const near = nearest(word, candidates);
  if (near) return `Did you mean "${near}"?`;
  return candidates.length > 0 ? `Use one of: ${candidates.join(', ')}.` : 'None is defined.';
}
