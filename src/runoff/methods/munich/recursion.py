"""Projecting both triangles together, and the interacting recursions of their errors.

A covariance is an array whose first axis is paid variance, incurred variance and their covariance.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from runoff.core.arrays import Floats, Ints, Mask, ratio
from runoff.methods.munich.scheme import Estimates, Regression, in_regression, weight_and_signal


class Coefficients(NamedTuple):
    """By side and step: next = own x this side + other x the other side, plus a volume term in MILR."""

    factor: Floats  # f
    level: Floats  # c
    other: Floats  # a
    own: Floats  # b
    blend: Floats  # w, the weight of the other side's forecast
    cap: Floats  # t, without sides
    per_slope: Floats  # da / dlambda
    noise: Floats  # tau


def correction(factor: Floats, level: Floats, other: Floats, *, milr: bool, cap: bool) -> tuple[Floats, Floats, Floats]:
    """From lambda sigma / rho: a and w after the cap, and the cap t."""
    blend = other if milr else ratio(other * level, factor)
    damping = 1 / np.maximum(1, np.abs(blend).sum(axis=0)) if cap else np.ones(blend.shape[1:])
    return other * damping, blend * damping, damping


def coefficients_of(e: Estimates, fit: Regression, corrected: Mask, *, milr: bool, cap: bool) -> Coefficients:
    """`corrected` marks the steps at which the user allows a correction."""
    level, rho = e.level[..., :-1], e.rho[..., :-1]
    active = corrected & in_regression(e.factor, e.sigma, e.rho, milr=milr)
    scale = np.where(active, ratio(e.sigma, rho), 0.0)
    other, blend, damping = correction(e.factor, level, fit.slope[..., None] * scale, milr=milr, cap=cap)
    explained = active * (1 - fit.unexplained[..., None]) * damping**2
    own = 1 - other if milr else e.factor - other * level
    return Coefficients(e.factor, level, other, own, blend, damping, scale * damping, e.sigma * np.sqrt(1 - explained))


def project(cells: Floats, last: Ints, volume: Floats | None, m: Coefficients) -> Floats:
    """Both sides advance from the same age at once. The form is linear, so nothing is divided by a projection."""
    completed = cells.copy()
    for step in range(cells.shape[-1] - 1):
        now = completed[..., step]
        weight, signal = weight_and_signal(now, volume)
        gap = signal - m.level[..., step, None] * weight
        ahead = m.factor[..., step, None] * weight + m.other[..., step, None] * gap + (0 if volume is None else now)
        completed[..., step + 1] = np.where(last <= step, ahead, completed[..., step + 1])
    return completed


def gaps(completed: Floats, last: Ints, volume: Floats | None, m: Coefficients) -> tuple[Floats, Floats]:
    """W and D = Z - c W before each step that lies in an origin's future; zero elsewhere."""
    weight, signal = weight_and_signal(completed[..., :-1], None if volume is None else volume[..., None])
    future = last[..., None] <= np.arange(m.factor.shape[-1])
    return np.where(future, weight, 0.0), np.where(future, signal - m.level[..., None, :] * weight, 0.0)


def outer(sides: Floats, correlation: Floats | float = 1.0) -> Floats:
    return np.array([*sides**2, correlation * sides[0] * sides[1]])


def carried(covariance: Floats, own: Floats, other: Floats) -> Floats:
    """M V M', which is the talk's three interacting recursions."""
    variances, cross = covariance[:2], covariance[2]
    own_other = own * other[::-1]
    return np.array(
        [
            *(own**2 * variances + other**2 * variances[::-1] + 2 * own * other * cross),
            (own_other * variances).sum(axis=0) + (own[0] * own[1] + other[0] * other[1]) * cross,
        ]
    )


def random_covariance(weight: Floats, m: Coefficients, fit: Regression) -> Floats:
    """By origin; origins are independent, so these add up."""
    covariance = np.zeros((3, *weight.shape[1:-1]))
    for step in range(weight.shape[-1]):
        shock = m.noise[..., step, None] * np.sqrt(np.abs(weight[..., step]))
        covariance = carried(covariance, m.own[..., step, None], m.other[..., step, None])
        covariance += outer(shock, fit.kappa[..., None])
    return covariance


class StepErrors(NamedTuple):
    """By side and step: the error of f and the bias from c, per W; the error of sigma / rho, per D."""

    mean_noise: Floats
    drift: Floats
    scale_noise: Floats


def step_errors(m: Coefficients, e: Estimates, fit: Regression, *, scale_error: bool) -> StepErrors:
    return StepErrors(
        ratio(m.noise, np.sqrt(e.base)),
        m.other * (e.past_level - m.level) * (e.links > 0),
        m.other * np.sqrt(fit.unexplained[..., None] / np.maximum(e.links - 1, 1)) * scale_error,
    )


def estimation_covariance(
    weight: Floats, gap: Floats, m: Coefficients, e: Estimates, fit: Regression, errors: StepErrors
) -> Floats:
    """For each row of `weight` and `gap`: one origin, or a sum of origins."""
    shape = weight.shape[1:-1]
    covariance, bias = np.zeros((3, *shape)), np.zeros((2, *shape))
    by_slope = np.zeros((2, 2, *shape))  # side, then whose lambda
    mean_noise, drift, scale_noise = errors
    for step in range(weight.shape[-1]):
        own, other, now = m.own[..., step, None], m.other[..., step, None], (..., step, None)
        covariance = carried(covariance, own, other)
        covariance += outer(weight[..., step] * mean_noise[now], fit.kappa[..., None] * e.overlap[now])
        if scale_noise.any():
            covariance += outer(gap[..., step] * scale_noise[now])
        bias = own * bias + other * bias[::-1] + drift[now] * weight[..., step]
        by_slope = own[:, None] * by_slope + other[:, None] * by_slope[::-1]
        by_slope[[0, 1], [0, 1]] += m.per_slope[now] * gap[..., step]
    from_slopes = carried(fit.covariance[..., None], by_slope[[0, 1], [0, 1]], by_slope[[0, 1], [1, 0]])
    return covariance + outer(bias) + from_slopes
