// 802.11a ad hoc in ns-3 3.37, for the comparisons of benchmarks/access.py, which builds and runs it.
// Prints one number: the goodput in Mbit/s or, with --case=threshold, the SNR in dB at 10% frame loss.

#include "ns3/core-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/table-based-error-rate-model.h"
#include "ns3/wifi-module.h"

#include <cmath>
#include <iostream>

using namespace ns3;

namespace {

constexpr double kWarmup = 1, kPowerDbm = 20, kLossAtOneMetreDb = 40.052, kNoiseDbm = -93.965;
constexpr uint16_t kProtocol = 0x88b5;

uint64_t delivered = 0;

// Offers more than the sender can carry, which keeps its queue full.
void Offer(Ptr<NetDevice> from, Address to, uint32_t bytes, Time gap) {
    from->Send(Create<Packet>(bytes), to, kProtocol);
    Simulator::Schedule(gap, &Offer, from, to, bytes, gap);
}

bool Count(Ptr<NetDevice>, Ptr<const Packet>, uint16_t, const Address&) {
    delivered += Simulator::Now().GetSeconds() >= kWarmup;
    return true;
}

bool Relay(Address next, Ptr<NetDevice> device, Ptr<const Packet> packet, uint16_t, const Address&) {
    return device->Send(Create<Packet>(packet->GetSize()), next, kProtocol);
}

double ThresholdDb(uint32_t mbps, uint32_t bytes) {
    Ptr<ErrorRateModel> model = CreateObject<TableBasedErrorRateModel>();
    WifiTxVector vector;
    vector.SetMode(OfdmPhy::GetOfdmRate(mbps * 1000000));
    vector.SetChannelWidth(20);
    double snrDb = -5;
    while (model->GetChunkSuccessRate(vector.GetMode(), vector, std::pow(10, snrDb / 10), 8 * bytes) < 0.9) snrDb += 0.01;
    return snrDb;
}

}  // namespace

int main(int argc, char** argv) {
    std::string name = "crowd", manager = "Constant";
    uint32_t count = 2, seed = 1, mbps = 6, bytes = 1458, mhz = 20;
    double seconds = 20, snrDb = 25;
    bool rtsCts = false;
    CommandLine options;
    options.AddValue("case", "crowd, chain, hidden, link or threshold", name);
    options.AddValue("nodes", "senders in the crowd, or nodes in the chain", count);
    options.AddValue("rtsCts", "RTS and CTS before each frame", rtsCts);
    options.AddValue("manager", "rate control: Constant, Ideal or Minstrel", manager);
    options.AddValue("snrDb", "of the link", snrDb);
    options.AddValue("mbps", "of the threshold", mbps);
    options.AddValue("bytes", "of the threshold", bytes);
    options.AddValue("mhz", "the bandwidth; 10 and 5 are those of 802.11p", mhz);
    options.AddValue("seconds", "measured, after one of warm-up", seconds);
    options.AddValue("seed", "run number", seed);
    options.Parse(argc, argv);
    if (name == "threshold") {
        std::cout << ThresholdDb(mbps, bytes) << std::endl;
        return 0;
    }
    const bool crowd = name == "crowd", hidden = name == "hidden", link = name == "link";
    NS_ABORT_MSG_UNLESS(crowd || hidden || link || name == "chain", "unknown case");
    RngSeedManager::SetRun(seed);
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Seconds(1000)));
    Config::SetDefault("ns3::WifiMacQueue::MaxSize", QueueSizeValue(QueueSize("64p")));
    Config::SetDefault("ns3::WifiRemoteStationManager::RtsCtsThreshold", UintegerValue(rtsCts ? 0 : 65535));

    // A crowd stands at one spot. On a line, a steep loss keeps all but a node's neighbours out of its hearing.
    NodeContainer nodes(crowd ? count + 1 : hidden ? 3 : link ? 2 : count);
    const uint32_t last = nodes.GetN() - 1, sink = hidden ? 1 : last;
    const double spacing = link ? std::pow(10, (kPowerDbm - kLossAtOneMetreDb - kNoiseDbm - snrDb) / 60) : 8;
    Ptr<ListPositionAllocator> places = CreateObject<ListPositionAllocator>();
    for (uint32_t k = 0; k <= last; ++k) places->Add(Vector(crowd ? k == sink : spacing * k, 0, 0));
    MobilityHelper mobility;
    mobility.SetPositionAllocator(places);
    mobility.Install(nodes);

    YansWifiChannelHelper channel;
    channel.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");
    channel.AddPropagationLoss("ns3::LogDistancePropagationLossModel", "Exponent", DoubleValue(6),
                               "ReferenceLoss", DoubleValue(kLossAtOneMetreDb));
    YansWifiPhyHelper phy;
    phy.SetChannel(channel.Create());
    phy.Set("TxPowerStart", DoubleValue(kPowerDbm));
    phy.Set("TxPowerEnd", DoubleValue(kPowerDbm));
    if (link) phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi", DoubleValue(-90));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(mhz == 20 ? WIFI_STANDARD_80211a : WIFI_STANDARD_80211p);
    if (mhz != 20) phy.Set("ChannelSettings", StringValue("{0, " + std::to_string(mhz) + ", BAND_5GHZ, 0}"));
    if (manager == "Constant") {
        const StringValue rate(mhz == 20 ? "OfdmRate6Mbps" : mhz == 10 ? "OfdmRate3MbpsBW10MHz" : "OfdmRate1_5MbpsBW5MHz");
        wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", rate, "ControlMode", rate);
    } else {
        wifi.SetRemoteStationManager("ns3::" + manager + "WifiManager");
    }
    NetDeviceContainer radios = wifi.Install(phy, mac, nodes);

    const uint32_t payload = crowd || link ? 1500 : 1000, ipAndUdp = crowd || link ? 0 : 28;
    const Time gap = MicroSeconds(link ? 300 : crowd ? 1000 * count : 1000);
    for (uint32_t k = 0; k <= last; ++k) {
        if (k == sink) {
            radios.Get(k)->SetReceiveCallback(MakeCallback(&Count));
            continue;
        }
        const Address next = radios.Get(crowd || hidden ? sink : k + 1)->GetAddress();
        if (k == 0 || crowd || hidden) {
            Simulator::ScheduleWithContext(k, MicroSeconds(100 * k), &Offer, radios.Get(k), next, payload + ipAndUdp, gap);
        } else {
            radios.Get(k)->SetReceiveCallback(MakeBoundCallback(&Relay, next));
        }
    }
    Simulator::Stop(Seconds(kWarmup + seconds));
    Simulator::Run();
    std::cout << 8e-6 * payload * delivered / seconds << std::endl;
    Simulator::Destroy();
}
