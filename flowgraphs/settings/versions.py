"""Which settings the first version of each stored format knows."""

FIRST_SETTINGS = frozenset(
    """
    antennas users user_antennas active constellation compute_ratio compute_antennas scheme ebn0
    coherence uses seed batch detector iterations damping tolerance belief_scaling readout
    estimator combiner channel variable axes normalize send values columns missing function
    weights threshold sharpness offset scale hardware symbol_rate carrier realtime k_factor
    rx_correlation tx_correlation path_loss doppler peak_power dac_bits iq_gain iq_phase
    pa_backoff pa_smoothness cfo cfo_ppm linewidth adc_bits adc_headroom csi pilot_boost
    calibration_gain calibration_phase eta_bits eta_loss blocks
    """.split()  # noqa: SIM905
)
"""Any other setting is stored, or sent to a peer, only where it makes a difference."""
