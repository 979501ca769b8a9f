// The scenario of scenarios/swarm.toml in ns-3 3.37. benchmarks/swarm.py builds and runs it.
// Prints one line: frames on the air, packets sent, packets delivered.

#include "ns3/aodv-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/olsr-module.h"
#include "ns3/wifi-module.h"

#include <cmath>
#include <iostream>

using namespace ns3;

namespace {

constexpr double kDuration = 60, kWarmup = 10, kPacketGap = 0.1;
constexpr uint32_t kPayloadBytes = 512;
constexpr uint16_t kPort = 9000;

uint64_t frames = 0, sent = 0, delivered = 0;

void CountFrame(Ptr<const Packet>, double) { ++frames; }

void Send(Ptr<Socket> socket, Address to) {
    ++sent;  // also when there is no route, as uavnet counts
    socket->SendTo(Create<Packet>(kPayloadBytes), 0, to);
    Simulator::Schedule(Seconds(kPacketGap), &Send, socket, to);
}

void Receive(Ptr<Socket> socket) {
    while (socket->Recv()) ++delivered;
}

PointerValue Uniform(double low, double high) {
    return PointerValue(
        CreateObjectWithAttributes<UniformRandomVariable>("Min", DoubleValue(low), "Max", DoubleValue(high)));
}

void Fly(NodeContainer& nodes) {
    const double side = 200 * std::sqrt(nodes.GetN());
    Ptr<PositionAllocator> box = CreateObjectWithAttributes<RandomBoxPositionAllocator>(
        "X", Uniform(0, side), "Y", Uniform(0, side), "Z", Uniform(50, 150));
    MobilityHelper mobility;
    mobility.SetPositionAllocator(box);
    mobility.SetMobilityModel("ns3::RandomWaypointMobilityModel",
                              "Speed", StringValue("ns3::ConstantRandomVariable[Constant=15]"),
                              "Pause", StringValue("ns3::ConstantRandomVariable[Constant=0]"),
                              "PositionAllocator", PointerValue(box));
    mobility.Install(nodes);
}

NetDeviceContainer FitRadios(NodeContainer& nodes, bool fading) {
    YansWifiChannelHelper channel;
    channel.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");
    channel.AddPropagationLoss("ns3::LogDistancePropagationLossModel", "Exponent", DoubleValue(2.5),
                               "ReferenceLoss", DoubleValue(40.052));  // Friis at 1 m and 2.4 GHz
    if (fading) {
        channel.AddPropagationLoss("ns3::NakagamiPropagationLossModel",
                                   "m0", DoubleValue(3), "m1", DoubleValue(3), "m2", DoubleValue(3));
    }
    YansWifiPhyHelper phy;  // its defaults: a noise figure of 7 dB, and preambles detected from -82 dBm
    phy.SetChannel(channel.Create());
    phy.Set("TxPowerStart", DoubleValue(20));
    phy.Set("TxPowerEnd", DoubleValue(20));
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    const StringValue rate("OfdmRate6Mbps");
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
                                 "DataMode", rate, "ControlMode", rate, "NonUnicastMode", rate);
    return wifi.Install(phy, mac, nodes);
}

// AODV matches a failed frame to a neighbour through the ARP cache, and passes over entries that a helper generated.
void MakeArpPermanent(const Ipv4InterfaceContainer& addresses) {
    for (uint32_t own = 0; own < addresses.GetN(); ++own) {
        auto [ipv4, interface] = addresses.Get(own);
        Ptr<ArpCache> cache = DynamicCast<Ipv4L3Protocol>(ipv4)->GetInterface(interface)->GetArpCache();
        for (uint32_t other = 0; other < addresses.GetN(); ++other) {
            if (ArpCache::Entry* entry = cache->Lookup(addresses.GetAddress(other))) entry->MarkPermanent();
        }
    }
}

}  // namespace

int main(int argc, char** argv) {
    uint32_t count = 50, seed = 1;
    std::string protocol = "olsr";
    bool fading = true, permanentArp = false;
    CommandLine options;
    options.AddValue("nodes", "UAVs; the square's side is 200 m times the root of this", count);
    options.AddValue("protocol", "olsr or aodv", protocol);
    options.AddValue("seed", "run number", seed);
    options.AddValue("fading", "Nakagami m = 3, or none", fading);
    options.AddValue("permanentArp", "mark the ARP entries permanent", permanentArp);
    options.Parse(argc, argv);
    NS_ABORT_MSG_UNLESS(protocol == "olsr" || protocol == "aodv", "protocol must be olsr or aodv");
    RngSeedManager::SetRun(seed);

    NodeContainer nodes(count);
    Fly(nodes);
    NetDeviceContainer radios = FitRadios(nodes, fading);

    InternetStackHelper internet;
    internet.SetIpv6StackInstall(false);
    if (protocol == "olsr") {
        internet.SetRoutingHelper(OlsrHelper());
    } else {
        internet.SetRoutingHelper(AodvHelper());
    }
    internet.Install(nodes);
    Ipv4InterfaceContainer addresses = Ipv4AddressHelper("10.1.0.0", "255.255.0.0").Assign(radios);
    NeighborCacheHelper().PopulateNeighborCache(addresses);  // uavnet has no ARP
    if (permanentArp) MakeArpPermanent(addresses);

    // Positions are random, so consecutive nodes make random pairs.
    Ptr<UniformRandomVariable> phase = CreateObject<UniformRandomVariable>();
    for (uint32_t source = 0; source < 2 * (count / 5); source += 2) {
        Ptr<Socket> sink = Socket::CreateSocket(nodes.Get(source + 1), UdpSocketFactory::GetTypeId());
        sink->Bind(InetSocketAddress(Ipv4Address::GetAny(), kPort));
        sink->SetRecvCallback(MakeCallback(&Receive));
        Ptr<Socket> socket = Socket::CreateSocket(nodes.Get(source), UdpSocketFactory::GetTypeId());
        const Address to = InetSocketAddress(addresses.GetAddress(source + 1), kPort);
        Simulator::ScheduleWithContext(source, Seconds(kWarmup + phase->GetValue(0, kPacketGap)), &Send, socket, to);
    }

    Config::ConnectWithoutContext("/NodeList/*/DeviceList/*/$ns3::WifiNetDevice/Phy/PhyTxBegin",
                                  MakeCallback(&CountFrame));
    Simulator::Stop(Seconds(kDuration));
    Simulator::Run();
    std::cout << frames << ' ' << sent << ' ' << delivered << std::endl;
    Simulator::Destroy();
}
