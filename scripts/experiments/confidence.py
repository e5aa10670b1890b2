"""Measures how well a model's confidence foretells the BLEU of its translations. See docs/translating.md."""

import argparse
from pathlib import Path

import numpy as np
import sacrebleu
from scipy.stats import spearmanr

import mtsys
from decoder.io.reading import read_lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="a model's folder")
    parser.add_argument("source", type=Path, help="tokenised test sentences")
    parser.add_argument("reference", type=Path, help="their tokenised translations")
    options = parser.parse_args()
    model = mtsys.load_model(options.model)
    best = [model.nbest(line, 1)[0] for line in read_lines(options.source)]
    pairs = np.array([[each.text for each in best], read_lines(options.reference)]).T
    sentence_bleu = [sacrebleu.sentence_bleu(text, [wanted], tokenize="none").score for text, wanted in pairs]
    confidences = [each.confidence for each in best]
    quarters = np.array_split(pairs[np.argsort(confidences, kind="stable")], 4)
    for name, quarter in (("most", quarters[-1]), ("least", quarters[0])):
        texts, references = quarter.T.tolist()
        score = sacrebleu.corpus_bleu(texts, [references], tokenize="none", force=True).score
        print(f"BLEU of the {name} confident quarter: {score:.1f}")
    by_word = [each.score / max(len(each.text.split()), 1) for each in best]
    for name, values in (("confidence", confidences), ("model score divided by the output's length", by_word)):
        print(f"Rank correlation of the {name} with sentence BLEU: {spearmanr(values, sentence_bleu).statistic:.2f}")


if __name__ == "__main__":
    main()
