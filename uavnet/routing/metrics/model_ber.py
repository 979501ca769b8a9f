from uavnet.routing.metrics.ber import Ber
from uavnet_channels.toolkit.registry import register


@register("model-ber")
class ModelBer(Ber):
    """−ln(1 − BER), for the mean BER under the link's own channel model.

    The nodes are told that model and its parameters, as if from a survey of the site, and estimate the mean SNR.
    For `sir-alpha-mu` the model is that of the SIR, which is exact only where interference is far above the noise.
    """

    needs = "model"
